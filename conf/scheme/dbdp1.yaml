# @package _global_
# Z has a network of its own (Huré, Pham, Warin)
scheme: dbdp1
