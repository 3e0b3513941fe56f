\name{cpue-arguments}
\alias{cpue-arguments}
\title{R's Values as Arguments of cpue}
\description{
Each argument and each column is either honoured or refused by name. Python's warnings and errors are raised as R's own.
}
\section{Arguments}{
\describe{
  \item{A formula}{needs no quotes. It sees the data's columns, and not your workspace.}
  \item{\code{subset}, \code{weights}, \code{offset} and \code{censored}}{are evaluated among the columns and then in your
    workspace, as in \code{\link{glm}}. Any other argument may name columns without quotes, unless your workspace has
    variables of those names.}
  \item{A family}{may be R's own, including \code{quasi} with its variance, or \code{MASS::negative.binomial},
    \code{statmod::tweedie}, or one of mgcv's or glmmTMB's that cpue has. Others go in quotes, as \code{"lognormal"} does.}
  \item{\code{contrasts}, \code{control} and \code{na.action}}{are as in \code{glm}, but the last can only be \code{na.omit}.}
  \item{A named vector or list}{stands for a Python dict, and a matrix with column names for a table.}
}
}
\section{Columns}{
\describe{
  \item{Factors}{keep their levels, order and contrasts, and \code{options(contrasts =)} applies. A contrast must be
    \code{contr.treatment} with any base, \code{contr.SAS}, \code{contr.sum}, \code{contr.helmert} or \code{contr.poly}.}
  \item{Dates and date-times}{keep their time and zone. In a formula they count days and seconds, as in R.}
  \item{64-bit integers}{keep every digit. Those that a double cannot hold come back as text.}
  \item{SPSS's declared missing codes}{are missing.}
  \item{Points}{of sp keep their coordinates, and those of sf become the columns \code{X} and \code{Y}.}
  \item{Lists and matrices}{are left out, with a warning.}
}
}
\examples{
if (reticulate::py_module_available("cpue_cli")) {
  deepest <- 70
  trips <- cpue$datasets$simulate_logbook()  # simulated
  cpue$glm(catch ~ area + offset(log(hours)), quasi(link = "log", variance = "mu"), trips,
           subset = depth < deepest, contrasts = list(area = "contr.sum"))
}
}
