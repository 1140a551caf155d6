# @package _global_
# Z is the gradient of U, and the driver is weighted at both ends of a step
scheme: dfbdp
