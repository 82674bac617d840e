"""The study of the IFRA fall-risk scale."""
