submit:
  enabled: true
  out: runs/first
  store: scenarios
  set: [simulation.paths=2000]
  spec: |
    study = "variable_annuity"
    simulation = { paths = 100000 }
    cohort = { age = 68 }
    economy = { model = "black_scholes", rate = 0.02, equity_premium = 0.04, equity_volatility = 0.2 }
    mortality = { model = "gompertz_makeham", scale = 1.5e-5, growth = 0.1, constant = 0.0002 }
    product = { wealth = 100000, guaranteed_rate = 0.01, exposure = 0.35, bonus_exposure = 1.0 }
    output = { times = [0, 10], risk_aversion = [2] }
