"""The one-step equation and its linearisation, which training and the check both use."""
