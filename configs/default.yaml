# Every setting at its default. A config of your own needs only the keys that it changes.
# Paths count from the config file's folder.

# Version of this file's format.
format_version: 1
# Files, folders or glob patterns to run when the command names none.
inputs: []
# Folder for the results when the command names none.
output: null
# Lead to analyse. Unset: lead II, else the first ECG lead.
lead: null
# Leads that help to find and time the main lead's waves: all, or a list of names.
supporting_leads: []
# Sampling rate in Hz, for files that do not state it.
fs: null
# V, mV or uV, for inputs that state none or an impossible one.
units: null
# Edge of the recorder's high-pass filter, for files that do not state it; 0 for none.
device_highpass_hz: null
# Analyse from here on: seconds, or h:mm:ss.
start_s: 0.0
# Analyse up to here. Unset: to the end.
stop_s: null
# Heading of the study's page.
title: null
# A study's groups by name, each with its files or glob patterns.
groups: {}
# A study's subject sheet, with columns file, group and age.
subjects: null

# The layout of EDAN's own files, where it differs from the one that ecgpipe assumes.
edan:
  # Where the samples start. Resting 2031, Holter 0.
  offset_bytes: null
  # Resting 10000; Holter from its size.
  samples_per_lead: null
  # The scale. Resting 2.52; Holter unknown.
  uv_per_count: null
  # The rate in Hz. Resting 1000; Holter from its header.
  fs: null
  # Channels in a Holter's ecgraw.dat.
  stored_channels: null

# The band that the ECG is limited to.
filter:
  # Lower edge, 3 dB down.
  highpass_hz: 0.05
  # Upper edge, 3 dB down; at most 0.4 of the sampling rate.
  lowpass_hz: 150.0
  # Butterworth order of each of the two passes.
  highpass_order: 2
  # Butterworth order of each of the two passes.
  lowpass_order: 4
  # auto, none, 50 or 60.
  mains: auto
  # How fast the hum may change (a Gaussian's SD).
  mains_smoothing_s: 0.7
  # Draw a line across pacing spikes before filtering.
  remove_spikes: true
  # Stretch before P that gives the level.
  isoelectric_window_ms: 20.0
  # A signal that is constant for this long is a gap.
  flat_line_s: 1.5

# Finding the waves and timing them.
delineation:
  # ecgpipe or neurokit.
  method: ecgpipe
  # prominence or dwt.
  neurokit_method: prominence
  # Network weights to use instead of the shipped ones.
  weights: null
  # Probability from which a P wave is accepted.
  p_threshold: 0.35
  # The same, for a P wave that no QRS follows.
  unconducted_p_threshold: 0.8
  # Probability from which a QRS is accepted.
  qrs_threshold: 0.5
  # Probability from which a QRS is called a PVC.
  pvc_threshold: 0.2
  # Least distance between two QRS or two P waves.
  refractory_ms: 200.0
  # A P wave further before a QRS is not conducted.
  max_pr_ms: 500.0
  # Stretch whose beats share templates.
  template_window_s: 300.0
  # Correlation from which a wave belongs to a template.
  template_match: 0.85
  # How far a template may move a wave.
  max_shift_ms: 24.0
  # Has no effect. Configs stored by 0.1.0 hold it.
  shape_drift_ms: 5.0
  # How far from P's offset Tabegin may lie.
  ta_crossing_search_ms: 6.0
  # Least depth of a visible Ta wave, as a share of P's height.
  ta_min_depth: 0.08
  # Least depth of a visible Ta wave, in standard errors.
  ta_min_significance: 3.0
  # A shorter dip is not taken for a whole Ta wave.
  ta_min_duration_ms: 60.0
  # The end of Ta is sought up to here.
  ta_max_duration_ms: 480.0

# Intervals, and the segments that they are judged in.
intervals:
  # A PPI this much shorter than the last is premature.
  premature_ms: 100.0
  # An interval this many times its neighbours is dropped.
  missed_beat_ratio: 1.7
  # A beat of lower quality is left out of the series.
  min_quality: 0.6
  # A beat with a noisier PTaI is left out of the series.
  max_beat_noise_ms: 8.0
  # Length of a segment; 'whole' or null for just one.
  segment_s: 60.0
  # A shorter last segment gets no published verdict.
  min_segment_share: 0.9
  # A segment with fewer usable beats is not judged.
  min_beats: 30
  # With a lower share of usable beats, no published verdict.
  min_usable_share: 0.8
  # Fit only this many beats from each segment's start.
  max_beats: null

# The models of PTaI against PPI: first the published procedure, then the calibrated verdict.
stability:
  # ptai: PTaI against PPI. qt: QT against RR.
  series: ptai
  # First order of the sweep.
  min_order: 1
  # Last order of the sweep.
  max_order: 40
  # 1: the inputs start at PPI[n-1]. 0: at PPI[n].
  input_delay: 1
  # Mmax is the first order with a smaller mean square error.
  error_limit_ms2: 5.0
  # simulation or one-step.
  prediction: simulation
  # A pole closer than this to a zero is cancelled.
  cancel_distance: 0.05
  # Stable twins to try the published procedure on.
  false_alarm_runs: 25
  # arx (with measurement noise) or armax.
  model: arx
  # Stable: instability is less probable than this.
  stable_below: 0.075
  # Unstable: instability is more probable than this.
  unstable_above: 0.67
  # Of the intervals of the pole and the measures.
  confidence: 0.9
  # The PPI that PTaI is corrected to.
  reference_cycle_ms: 800.0
  # Highest order of the calibrated model.
  calibrated_max_order: 4
  # Each order needs this many usable beats.
  beats_per_order: 15
  # Of the random draws, so that a rerun gives the same answer.
  seed: 0

# The published synchronisation detector of `ecgpipe pvc`. The beat table's labels do not depend on these.
pvc:
  # Order of the model.
  order: 8
  # The factor rho, per sample at 360 Hz.
  forgetting: 0.95
  # The signal is divided by this before it is wrapped.
  scale_mv: 10.0
  # Edge of a causal prefilter; null for none.
  highpass_hz: 0.5
  # Edge of a causal prefilter; null for none.
  lowpass_hz: 40.0
  # A larger exponent, per sample at 360 Hz, is an alarm.
  exponent_threshold: 0.0
  # No alarm is raised in this first stretch.
  settling_s: 2.0
  # An alarm belongs to a beat from this long before its R peak.
  before_r_ms: 100.0
  # And up to this long after it.
  after_r_ms: 200.0
  # A beat is flagged if the alarm is on for longer than this.
  min_alarm_ms: 100.0

# Alternans, and the eigenvalues of the beat-to-beat dynamics of repolarisation.
alternans:
  # In `ecgpipe run`, the wave to use: none, t or p-ta.
  surface: none
  # Levels of repolarisation.
  levels_percent:
  - 40.0
  - 50.0
  - 60.0
  - 70.0
  - 80.0
  - 90.0
  # Singular vectors to keep. Unset: those above the noise.
  rank: null
  # With no rank, smaller singular values than this share are dropped.
  tolerance: 0.02
  # Undo the shrinking of D by measurement noise.
  correct_for_noise: true
  # A run alternates if its long and short beats clearly differ, and by at least this.
  min_alternans_ms: 1.0
  # SD of the Gaussian that smooths a voltage trace.
  smoothing_ms: 1.5

# The pages and their figures.
report:
  # Also save each figure as these.
  figure_formats: []
  # With more segments, only so many are shown in detail.
  max_detailed_segments: 8
  # The segments to show in detail, by number.
  detailed_segments: []
