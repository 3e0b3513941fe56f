# The tuned VPA, written plainly from its equations as a second opinion. Ages and years are matrix positions.
# `obs` has id, y, value, cv, first, last, month (-1 is the yearly mean), biomass and form ("flat", "yearly", "pooled").

survivors <- function(catch, f, m) catch * (f + m) / (f * expm1(f + m))

# The root of a falling function of log F, for a vector of problems at once, by the secant method.
root <- function(g, f) {
  a <- log(f); b <- a + 0.01; ga <- g(exp(a))
  repeat {
    gb <- g(exp(b))
    step <- ifelse(gb == ga, 0, gb * (b - a) / (gb - ga))
    a <- b; ga <- gb; b <- b - step
    if (max(abs(step)) < 1e-12) return(exp(b))
  }
}

cohorts <- function(catch, m, last_f, ratio) {
  Y <- nrow(catch); A <- ncol(catch); young <- 1:(A - 2)
  f <- n <- catch
  f[Y, ] <- c(last_f, ratio * last_f[A - 1])
  for (y in Y:1) {
    if (y < Y) {
      left <- function(x) c(survivors(catch[y, young], x[young], m[young]),
                            survivors(catch[y, A - 1], x[A - 1], m[A - 1]) + survivors(catch[y, A], ratio * x[A - 1], m[A]))
      x <- root(function(x) log(left(x) / n[y + 1, -1]), log1p(catch[y, -A] / n[y + 1, -1]))
      f[y, ] <- c(x, ratio * x[A - 1])
    }
    n[y, ] <- survivors(catch[y, ], f[y, ], m) * exp(f[y, ] + m)
  }
  list(n = n, f = f, z = sweep(f, 2, m, "+"))
}

log_predicted <- function(pop, obs, catch, partial, weight) {
  unsplit(lapply(split(obs, obs$id), function(o) {
    ages <- o$first[1]:o$last[1]
    pick <- function(x) x[o$y, ages, drop = FALSE]
    z <- pick(pop$z)
    v <- if (o$form[1] == "flat") z * 0 + 1 else pick(pop$f * partial / catch)
    if (o$form[1] == "pooled") v[] <- rep(colSums(v), each = nrow(v))
    alive <- if (o$month[1] < 0) -expm1(-z) / z else exp(-z * o$month[1] / 12)
    log(drop((v / apply(v, 1, max) * alive * pick(pop$n)) %*% weight[ages]^o$biomass[1]))
  }), obs$id)
}

objective <- function(pop, obs, catch, partial, weight, weighting = "equal", penalized = FALSE) {
  term <- function(r, sigma) sum(r^2 / sigma^2 / 2 + log(sigma))
  ratio <- log(obs$value) - log_predicted(pop, obs, catch, partial, weight)
  precision <- if (weighting == "input_cv") 1 / log1p(obs$cv^2) else rep(1, nrow(obs))
  r <- ratio - ave(ratio * precision, obs$id) / ave(precision, obs$id)
  total <- term(r, switch(weighting, equal = sqrt(mean(r^2)), by_index = sqrt(ave(r^2, obs$id)), precision^-0.5))
  if (!penalized) return(total)
  f <- tail(pop$f[, -ncol(catch)], 3)
  total + term(diff(log(f / apply(f, 1, max))), 0.5) + term(diff(log(tail(pop$n[, 1], 2))), 0.5)
}
