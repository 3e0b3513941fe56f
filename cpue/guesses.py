"""What an R user may look for in `cpue`, and where it is."""

from collections.abc import Iterable

from cpue.support.signposts import each_of, no_such_name

_SELECTION = "cluster_trips compare_families step_aic step_deviance step_type3 stephens_maccall validate_blocks"
_DIAGNOSTICS = """area_correlations cohort_consistency compare_indices compare_with_design diagnose field_maps influence
    positives_table quantile_residuals retrospective step_indices survey_summary"""
_OF_A_FIT = "summary predict anova drop1 add1 update confint residuals plot marginal_means"
_IN_DIAGNOSTICS = "It is in the package diagnostics: import diagnostics, then call diagnostics.{}."
_GUESSES = {
    **each_of(_SELECTION, "It is in the package selection: import selection, then call selection.{}."),
    **each_of(_DIAGNOSTICS, _IN_DIAGNOSTICS),
    **each_of(_OF_A_FIT, "It is a method of the fit: write fit.{}()."),
    **each_of("coef vcov fitted deviance AIC BIC", "It is an attribute of the fit, as in fit.coef or fit.aic."),
    **each_of("step stepAIC", "Write selection.step_aic(fit), after import selection."),
    **each_of("lm glm_nb", 'Write cpue.glm, with the family "gaussian" or "negative_binomial".'),
    **each_of("lmer glmer glmmTMB", "Write cpue.glmm."),
    **each_of("bam", "Write cpue.gam."),
    **each_of("sdmTMB", "Give fields=cpue.Fields() to cpue.delta_glm or cpue.single_glm."),
    **each_of("emmeans lsmeans", 'Write fit.marginal_means("year").'),
    **each_of("read_csv read_excel readRDS load", "cpue.read_table reads every kind of file."),
    **each_of("prepare screen bag_limit_share", "Write cpue.tables.{}."),
}


def not_in_cpue(name: str, known: Iterable[str]) -> AttributeError:
    """The error for a name that the package lacks."""
    advice = _IN_DIAGNOSTICS.format(name) if name.startswith("plot_") else _GUESSES.get(name)
    if name.startswith(("simulate_", "true_index")):
        advice = f"Write cpue.datasets.{name}."
    return no_such_name("module 'cpue'", name, known, advice)
