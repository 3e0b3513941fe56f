\name{cpue-generics}
\alias{cpue-generics}
\alias{predict.cpue_object}
\alias{update.cpue_object}
\alias{confint.cpue_object}
\alias{vcov.cpue_model}
\title{R's Generics on cpue's Fits}
\description{
These work as on a \code{\link{glm}}: \code{summary}, \code{coef}, \code{coef(summary())}, \code{vcov}, \code{confint},
\code{fitted}, \code{residuals}, \code{predict}, \code{logLik}, \code{AIC}, \code{BIC}, \code{nobs}, \code{deviance},
\code{df.residual}, \code{formula}, \code{hatvalues}, \code{cooks.distance} and \code{update}. \code{anova}, \code{drop1} and
\code{add1} return cpue's own tables. \code{plot} draws a result, and \code{as.data.frame} gives its table.
}
\usage{
\method{predict}{cpue_object}(object, newdata = NULL, type = NULL, se.fit = FALSE, \dots,
        se = FALSE, re.form = NULL)
\method{update}{cpue_object}(object, formula., \dots)
\method{confint}{cpue_object}(object, parm, level = 0.95, \dots)
\method{vcov}{cpue_model}(object, complete = TRUE, dispersion = NULL, \dots)
}
\arguments{
  \item{object}{A fit or an index model.}
  \item{newdata}{A data frame with the predictors. By default, the rows used.}
  \item{type}{\code{"link"}, which is a fit's default, or \code{"response"}, which is all that an index model has.}
  \item{se.fit, se}{Whether to add standard errors: in a list as R does, or in a data frame.}
  \item{re.form}{\code{NA} or \code{~0} sets the random effects to zero.}
  \item{formula.}{A change, such as \code{. ~ . - area}.}
  \item{parm}{The names or positions of some coefficients.}
  \item{level}{The confidence level.}
  \item{complete}{Whether to keep aliased coefficients, as \code{NA}.}
  \item{dispersion}{A dispersion to use in place of the fit's.}
  \item{\dots}{For \code{update}, arguments to replace, or with \code{NULL} to take away. Otherwise, more arguments of the
    Python method.}
}
\details{
\code{update} starts from the values that the model was fitted with, and sees columns that the data have gained since. If they
have changed in another way, it warns and keeps the earlier data until you give \code{data}.

The log-likelihood of an index model is that of both parts, on the scale of CPUE.
}
\examples{
if (reticulate::py_module_available("cpue_cli")) {
  trips <- cpue$datasets$simulate_logbook()  # simulated
  fit <- cpue$glm(cpue ~ area + depth, Gamma(link = "log"), trips, subset = cpue > 0)
  AIC(fit, update(fit, . ~ . - depth))
  predict(fit, newdata = trips[1:3, ], type = "response", se.fit = TRUE)
}
}
