# @package _global_
# The target runs to the horizon (Germain, Pham, Warin)
scheme: multistep
