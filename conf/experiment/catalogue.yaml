# @package _global_
# Every built-in problem against its reference
experiment:
  published: # DBDP2, by Huré, Pham and Warin
    - {where: {problem.name: bounded, d: 10}, rel_error: 0.0057}
    - {where: {problem.name: bounded, d: 50}, rel_error: 0.0021}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: >-
        sine_1d,quadratic,quadratic_coupled,wave,sized/wave_50,ambiguity,entropic,
        merton_call,merton_american_put,kou_call,vg_call,cgmy_call,bates_call,
        basket_call,sized/basket_call_100,geometric_american_put,merton_default_risk,
        hawkes_call,regime_put,svcj_call,nig_call,fractional,sized/fractional_100,crash_basket,
        hjb,different_rates,bounded,sized/bounded_50,
        coupled_sines,regulator,sized/regulator_50,uncertain_volatility,sized/uncertain_volatility_10,
        market_making,portfolio,
        bermudan_max_call,sized/bermudan_max_call_2,sized/bermudan_max_call_10,sized/bermudan_max_call_50,
        sized/bermudan_max_call_uneven,barrier_call,sized/barrier_call_double,kou_barrier_call,daily_barrier_call,
        autocallable,local_volatility,mixture,worst_of,unbounded,
        deep_well,birth_death,ball_poisson,liquidation,
        ball_regulator,queues,basket_swing
