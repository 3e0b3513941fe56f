"""What an R or statsmodels user may look for on a fit, and what to write instead."""

from cpue.support.signposts import each_of

FIT_GUESSES = {
    **each_of("params fixef coefs coef_", "Write .coef, or .coef_table() for errors, tests and limits."),
    **each_of("tidy pvalues tvalues p_values", "Write .coef_table()."),
    **each_of("bse std_error", "Write .se."),
    **each_of("conf_int", "Write .confint()."),
    **each_of("cov_params", "Write .vcov."),
    **each_of("fitted_values fittedvalues", "Write .fitted."),
    **each_of("resid", "Write .residuals()."),
    **each_of("llf", "Write .loglik."),
    **each_of("emmeans lsmeans", 'Write .marginal_means("year").'),
    **each_of("step stepAIC step_aic", "Write selection.step_aic(fit), after import selection."),
    **each_of("diagnose check", "Write diagnostics.diagnose(fit), after import diagnostics."),
    **each_of("index", "An index comes from a model fitted by cpue.delta_glm or cpue.single_glm."),
}
