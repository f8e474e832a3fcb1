# The paper's study design on a SIMULATED cohort. It runs offline, and says nothing about real patients.
#   ecgpipe run configs/study-simulated.yaml
# Cycle lengths, PTaI and their spread follow the paper's groups. Ages, noise and ectopy are made up.
# Every subject is stable by construction (one pole at 0.5), so each "unstable" is a false alarm.
title: "Simulated study: sinus rhythm against atrial tachycardia"
output: ../out/study-simulated
groups:
  Simulated sinus:
    simulate:
      subjects: 25
      seed: 1
      age_years: [20, 60]
      settings: {rhythm: sinus, ppi_ms: 786, ptai_ms: 209, sdnn_ms: 51, ptai_process_noise_ms: 3, premature_atrial: 0.004}
      between_subject_sd: {ppi_ms: 71.9, ptai_ms: 12.2, sdnn_ms: 23.2, ptai_process_noise_ms: 0.8}
  Simulated tachycardia:
    simulate:
      subjects: 10
      seed: 2
      age_years: [20, 60]
      settings: {rhythm: tachycardia, ppi_ms: 535, ptai_ms: 163, sdnn_ms: 17, ptai_process_noise_ms: 3, premature_atrial: 0.004}
      between_subject_sd: {ppi_ms: 21.9, ptai_ms: 11.4, sdnn_ms: 5.9, ptai_process_noise_ms: 0.8}
