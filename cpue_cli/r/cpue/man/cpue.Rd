\name{cpue}
\alias{cpue}
\alias{cpue-package}
\alias{selection}
\alias{diagnostics}
\title{Standardized Abundance Indices}
\description{
The three packages of the Python toolkit cpue, in which \code{$} stands for Python's dot. \code{cpue} reads tables, fits
models and makes indices, \code{selection} chooses terms, families and trips, and \code{diagnostics} checks and draws them.
}
\usage{
cpue
selection
diagnostics
}
\details{
Every function in cpue's manual is here under its own name, such as \code{cpue$delta_glm} or \code{selection$step_aic}. Type
it without brackets to read its help. The Tab key lists what a package or a result has.

Before the first call, point reticulate at the environment that has cpue, with \code{\link[reticulate]{use_virtualenv}}.

A result lives in Python's memory, so \code{saveRDS} and knitr's cache cannot keep it. Save its tables instead.
}
\seealso{
\link{cpue-arguments} for what may go in, and \link{cpue-generics} for R's generics on the results.
}
\examples{
if (reticulate::py_module_available("cpue_cli")) {
  trips <- cpue$datasets$simulate_logbook()  # simulated; any data frame will do
  model <- cpue$delta_glm(catch / hours ~ year + area, trips, family = "gamma", subset = depth < 90)
  index <- model$index()
  index$table
}
}
