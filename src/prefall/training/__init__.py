"""`prefall train`: the config, the Trainer, run folders, sweeps and the leaderboard."""
