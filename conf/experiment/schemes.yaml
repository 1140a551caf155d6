# @package _global_
# Error against time for the four schemes on five problems
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: sine_1d,ambiguity,wave,basket_call,merton_american_put
      scheme: dfbdp,dbdp1,splitting,multistep
      preset: smoke,default
