# @package _global_
# The driver is taken explicitly from the next step (Beck et al.)
scheme: splitting
