"""The DataModule, the LightningModule, augmentation and losses."""
