"""Deciding which pixels to keep, and bringing orders, arms and exposures onto one flux scale.

Start at `steps.clean`, which fills in a `cleaned.CleanedSpectrum`. Its steps, in order, are:

    fills, dimmed       stretches that cannot be the sky
    refusals            too little is left to fit
    scatter             errors that are too small
    telluric            the atmosphere's bands
    join, repeats       one flux scale, and no photon counted twice
    spikes              bad pixels in the proximity zone
    clip                absorbers and bad pixels on the red side
    near_lya            metal lines on the wing and in the forest, and `redward_forest`'s warning

`black`, `calibration` and `checks` only read the result: for the zero level, for the errors of
calibration that a fit marginalises, and for warnings.
"""
