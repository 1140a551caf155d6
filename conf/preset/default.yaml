# @package _global_
# Three or four digits, with the grid, networks and training fitted to the problem
preset: default
