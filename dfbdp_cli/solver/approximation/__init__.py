"""u at one time: the features, and the network on them."""
