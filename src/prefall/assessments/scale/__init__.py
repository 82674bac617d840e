"""The IFRA fall-risk scale: tertiles of chosen features, which vote."""
