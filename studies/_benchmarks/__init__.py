"""The measurements of the speed study, and the baselines that they are compared with."""
