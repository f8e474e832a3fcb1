# Healthy against infarction in twelve records of the PTB Diagnostic ECG Database (ordinary lead II).
#   ECGPIPE_DATA=physionet ecgpipe run configs/study-ptb.yaml
# ECGPIPE_DATA names the folder that holds ptbdb/; data/README.md says where to get the records.
# The ages come from the records' headers.
title: "PTB: healthy controls against myocardial infarction"
output: ../out/study-ptb
groups:
  Healthy:
    - ${ECGPIPE_DATA}/ptbdb/**/s0274lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0299lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0303lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0306lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0312lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0374lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0460_re.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0466_re.hea
  Infarction:
    - ${ECGPIPE_DATA}/ptbdb/**/s0010_re.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0022lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0031lre.hea
    - ${ECGPIPE_DATA}/ptbdb/**/s0068lre.hea
