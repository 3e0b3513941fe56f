# R's generics. An argument that is not used here goes on to Python, which takes it or refuses it by name.

`$.cpue_object` <- function(x, name) {
  of_glm <- c(coefficients = "coef", fitted.values = "fitted", linear.predictors = "eta")
  attribute(x, if (inherits(x, "cpue_model") && name %in% names(of_glm)) of_glm[[name]] else chartr(".", "_", name))
}

`[[.cpue_object` <- function(x, i, ...) if (is.character(i)) `$.cpue_object`(x, i) else .subset2(x, i)

`$<-.cpue_object` <- function(x, name, value) refuse("A result cannot be changed. Change a copy of ", name, ".")

.DollarNames.cpue_object <- function(x, pattern = "") {
  grep(pattern, grep("^[^_]", reticulate::py_list_attributes(held(x)), value = TRUE), value = TRUE)
}

print.cpue_object <- function(x, ...) show_text(attribute(x, "__repr__")(), x, ...)
print.cpue_printout <- function(x, ...) show_text(x, x, ...)
print.cpue_function <- function(x, ...) show_text(ask("manual", x), x, ...)

show_text <- function(text, x, ...) {
  if (...length()) warning("This result prints in one way, without ", toString(names_of(list(...))), ".", call. = FALSE)
  writeLines(text)
  invisible(x)
}

plot.cpue_object <- function(x, ...) print(x$plot(...))
plot.cpue_figure <- function(x, ...) print(x, ...)

print.cpue_figure <- function(x, ...) {
  refuse_others("plot", ...)
  file <- tempfile(fileext = ".png")
  on.exit(unlink(file))
  x$savefig(file, dpi = 200)
  grid::grid.newpage()
  grid::grid.raster(png::readPNG(file))
  invisible(x)
}

as.data.frame.cpue_object <- function(x, row.names = NULL, optional = FALSE, ...) {
  as.data.frame(x$table, row.names, optional, ...)
}

anova.cpue_object <- function(object, ...) object$anova(...)
drop1.cpue_object <- function(object, scope, ...) if (missing(scope)) object$drop1(...) else object$drop1(scope, ...)
add1.cpue_object <- function(object, scope, ...) object$add1(scope, ...)
hatvalues.cpue_model <- function(model, ...) model$hatvalues(...)
cooks.distance.cpue_model <- function(model, ...) model$cooks_distance(...)

# An attribute that takes no arguments.
only <- function(value, generic, ...) {
  refuse_others(generic, ...)
  value
}

deviance.cpue_model <- function(object, ...) only(object$deviance, "deviance", ...)
df.residual.cpue_model <- function(object, ...) only(object$df_residual, "df.residual", ...)
formula.cpue_model <- function(x, env = parent.frame(), ...) only(stats::as.formula(x$formula, env), "formula", ...)
nobs.cpue_model <- function(object, use.fallback = FALSE, ...) only(ask("likelihood", object)[["nobs"]], "nobs", ...)

fitted.cpue_model <- function(object, ...) {
  only(if (inherits(object, "cpue_fit")) object$fitted else object$predict(), "fitted", ...)
}

coef.cpue_object <- function(object, complete = TRUE, ...) {
  values <- only(object$coef, "coef", ...)
  if (complete) values else values[!is.na(values)]
}

vcov.cpue_model <- function(object, complete = TRUE, dispersion = NULL, ...) {
  values <- as.matrix(only(object$vcov, "vcov", ...))
  if (!is.null(dispersion)) values <- values * dispersion / object$dispersion
  kept <- complete | !is.na(diag(values))
  values[kept, kept, drop = FALSE]
}

# R's own AIC() and BIC() work from this, for any mix of R's fits and ours.
logLik.cpue_model <- function(object, ...) {
  parts <- only(ask("likelihood", object), "logLik", ...)
  value <- if (is.nan(parts[["value"]])) NA_real_ else parts[["value"]]
  structure(value, nobs = parts[["nobs"]], df = parts[["df"]], class = "logLik")
}

AIC.cpue_object <- function(object, ..., k = 2) {
  if (inherits(object, "cpue_model")) return(NextMethod())
  if (k != 2) refuse("AIC() of this result has no argument k.")
  only(object$aic, "AIC", ...)
}

residuals.cpue_object <- function(object, type, ...) {
  if (missing(type)) return(object$residuals(...))
  object$residuals(completed(type, c("deviance", "pearson", "working", "response")), ...)
}

completed <- function(start, choices) c(stats::na.omit(choices[pmatch(start, choices)]), start)[1]

confint.cpue_object <- function(object, parm, level = 0.95, ...) {
  if (missing(parm)) parm <- NULL
  if (is.numeric(parm)) parm <- names(object$coef)[parm]
  limits <- as.matrix(object$confint(parm = parm, level = level, ...))
  if (inherits(object, "cpue_glm")) drop(limits) else limits
}

predict.cpue_object <- function(object, newdata = NULL, type = NULL, se.fit = FALSE, ..., se = FALSE, re.form = NULL) {
  options <- list(newdata, ...)
  options$type <- if (!is.null(type)) completed(type, c("link", "response"))
  if (identical(options$type, "response") && inherits(object, "cpue_index_model")) options$type <- NULL  # its only one
  if (se || se.fit) options$se <- TRUE
  if (!is.null(re.form)) {
    if (!(as_text(re.form) %in% c("NA", "~0"))) refuse("The argument re.form can be NULL, NA or ~0.")
    options$random <- FALSE
  }
  found <- do.call(object$predict, options)
  if (!se.fit) return(found)
  values <- list(fit = setNames(found$fit, rownames(found)), se.fit = setNames(found$se, rownames(found)))
  c(values, if (inherits(object, "cpue_glm")) list(residual.scale = sqrt(object$dispersion)))
}

summary.cpue_object <- function(object, ...) {
  printout <- object$summary(...)
  if (!inherits(object, "cpue_model")) return(printout)
  structure(printout, model = object, class = c("cpue_summary", class(printout)))
}

coef.cpue_summary <- function(object, ...) only(object$coefficients, "coef", ...)

`$.cpue_summary` <- function(x, name) {
  model <- attr(x, "model")
  switch(name,
    coef = ,
    coefficients = {
      table <- as.matrix(ask("coefficient_table", model))
      table[!is.na(table[, 1]), , drop = FALSE]
    },
    aliased = is.na(model$coef),
    cov.scaled = vcov(model, complete = FALSE),
    cov.unscaled = vcov(model, complete = FALSE, dispersion = 1),
    deviance.resid = residuals(model),
    model[[name]]
  )
}
