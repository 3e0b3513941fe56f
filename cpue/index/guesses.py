"""What an R user may look for on an index model or an index, and what to write instead."""

from cpue.support.signposts import each_of

_OF_A_PART = """se vcov confint deviance dispersion loglik bic nobs df_residual theta power converged terms anova
    drop1 add1 type3 marginal_means ranef random_sd variance_components smooths k_check concurvity fields"""

MODEL_GUESSES = {
    **each_of(_OF_A_PART, "Each part has its own: write .positive.{} or .presence.{}."),
    **each_of("params coefficients fixef tidy", "Write .coef, or .coef_table() for errors, tests and limits."),
    **each_of("fitted", "Write .predict() for expected CPUE, or .positive.fitted for one part."),
    **each_of("residuals resid", "Write diagnostics.quantile_residuals(model), or .positive.residuals() for one part."),
    **each_of("table to_csv cv get_index emmeans", "Take the index first, as in .index().table."),
    **each_of("jackknife bootstrap", 'Write .index(variance="{}").'),
    **each_of("step stepAIC step_aic", "Write selection.step_aic(model), after import selection."),
    **each_of("diagnose check sanity", "Write diagnostics.diagnose(model), after import diagnostics."),
}

INDEX_GUESSES = {
    **each_of("year n index se cv nominal scaled_index scaled_cv lcl ucl", 'It is a column: write .table["{}"].'),
    **each_of("head tail columns values loc iloc to_excel round", "The DataFrame is .table: write .table.{}."),
    **each_of("to_frame to_pandas as_data_frame data df summary", "The DataFrame is .table, and print() shows it all."),
    **each_of("confint", 'The 95% limits are .table[["lcl", "ucl"]].'),
    **each_of("write save export", 'Write .to_csv("index.csv"), or cpue.write_index for an assessment program.'),
}
