# The settings of Sivaraman et al., Comput Methods Programs Biomed 2016, doi 10.1016/j.cmpb.2016.10.005.
# They are ecgpipe's defaults too; this file keeps them fixed.
format_version: 1
filter:
  highpass_hz: 0.05
  lowpass_hz: 150
intervals:
  segment_s: 60
  premature_ms: 100
stability:
  min_order: 1
  max_order: 40  # ecgpipe's choice; the paper's mean Mmax in sinus rhythm is 33
  input_delay: 1
  error_limit_ms2: 5
  prediction: simulation
  cancel_distance: 0.05
