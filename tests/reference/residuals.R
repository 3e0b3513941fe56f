# Writes residuals.json: simulated rows, and statmod's quantile residuals for them.
# Run from this folder: Rscript residuals.R
library(statmod)
set.seed(5)
n <- 40
d <- data.frame(x = round(rnorm(n), 3), w = sample(1:4, n, TRUE))
d$y <- round(rgamma(n, 3 * d$w, 3 * d$w / exp(0.3 * d$x)), 4)
d$k <- rpois(n, 3 * d$y)
d$hit <- rbinom(n, 5, plogis(d$x))

cases <- list()
add <- function(formula, family, link) {
  for (weighted in c(FALSE, TRUE)) {
    d$prior <- if (weighted) d$w else 1
    fit <- glm(as.formula(formula), get(family)(link), d, weights = prior)
    # Random residuals are given as their range over many draws.
    draws <- replicate(2000, qresiduals(fit))
    cases[[length(cases) + 1]] <<- list(
      formula = formula, family = family, link = link, weighted = weighted,
      low = unname(apply(draws, 1, min)), high = unname(apply(draws, 1, max))
    )
  }
}
add("y ~ x", "gaussian", "identity")
add("y ~ x", "gaussian", "log")
add("y ~ x", "Gamma", "inverse")
add("y ~ x", "Gamma", "log")
add("y ~ x", "inverse.gaussian", "log")
add("k ~ x", "quasipoisson", "log")
add("k ~ x", "poisson", "log")
add("k > 2 ~ x", "binomial", "logit")
add("cbind(hit, 5 - hit) ~ x", "binomial", "probit")
jsonlite::write_json(list(data = as.list(d), cases = cases), "residuals.json", digits = 8, auto_unbox = TRUE)
