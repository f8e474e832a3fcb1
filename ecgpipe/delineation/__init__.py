"""From a filtered signal to the points of each beat.

`points` runs the stages, and each hands the next a frozen record:

1. `prepared`: the signal at the two rates that are needed, and what the `network` (with `convolution`) makes of it.
2. `detection`: the QRS complexes, and candidate P and T waves (`waves`, `qrs_recovery`).
3. `cycles`: which P waves are real and which are conducted (`conduction`), and which beats are PVCs (`ectopy`).
4. `timing`: each wave's bounds to a fraction of a sample (`shape_groups`, `alignment`, `width`).
5. `ta_wave`: the Ta wave, and whether something else could have made its dip (`ta_doubts`).
6. `table`: the public columns.

`stretches` runs them on a long recording five minutes at a time, with `stretch_joins` and `rate_check`. Supporting
leads add `witnesses`, `joint_timing` and `lead_evidence`. `neurokit` can stand in for stages 2 to 4.

A threshold's comment gives its origin. "Chosen on training records" means by trial on the databases that
docs/training.md lists. "Chosen by judgement" means that no fit or source for the value is on record.
"""
