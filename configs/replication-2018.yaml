# The settings of the replication by Niyas (M.Tech report, College of Engineering Trivandrum, 2018).
# Its measure of fit, MATLAB's fit percentage, is the last_fit_percent column of segments.csv.
format_version: 1
intervals:
  segment_s: 60
  max_beats: 48
stability:
  min_order: 1
  max_order: 15
  input_delay: 0  # PPI[n] is a regressor of PTaI[n]
  error_limit_ms2: 6
  prediction: simulation
  cancel_distance: 0.05
