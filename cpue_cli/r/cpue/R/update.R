# update(), which starts from the arguments that a model was fitted with.

update.cpue_object <- function(object, formula., ...) {
  changes <- arguments_given(environment(), parent.frame())
  formula <- if (!missing(formula.)) formula.
  origin <- attr(object, "origin")
  if (inherits(object, "cpue_fit") && !is.null(origin)) return(refitted(origin, formula, changes))
  if (inherits(object, "cpue_fit") && length(changes)) {
    refuse("This fit came out of another result, so update() can change only its formula, and not ",
           toString(names(changes)), ". Fit it anew.")
  }
  method <- as.list(environment(object$update))[c("python", "parameters", "owner")]
  result <- call_with(method, c(if (!is.null(formula)) list(formula), with_first_rows(origin, changes)))
  if (!is.null(origin)) {
    unchanged <- origin$of_each_row[setdiff(names(origin$of_each_row), names(changes))]
    attr(result, "origin") <- list(given = with_changes(origin$given, changes), of_each_row = unchanged)
  }
  result
}

# In Python a new subset narrows the last, and new data end it. In R it replaces the last, and applies to new data.
with_first_rows <- function(origin, changes) {
  if (!("subset" %in% names(origin$given)) || !any(c("subset", "data") %in% names(changes))) return(changes)
  given <- with_rows_as_fitted(origin, changes)
  c(changes, given[setdiff(intersect(c("data", "subset", "weights", "censored"), names(given)), names(changes))])
}

refitted <- function(origin, formula, changes) {
  if (!all(nzchar(names(changes)))) refuse("Name each argument of update() after the formula.")
  given <- with_rows_as_fitted(origin, changes)
  if (!("data" %in% names(changes))) given[["data"]] <- data_now(given)
  given <- with_changes(given, changes)
  if (!is.null(formula)) given[["formula"]] <- formula_updated(given[["formula"]], formula, origin$given[["data"]])
  call_with(origin$target, given)
}

# A variable in `subset` may have moved on since, as in a loop over areas. The rows stay those that were fitted.
with_rows_as_fitted <- function(origin, changes) {
  is_kept <- vapply(origin$of_each_row, function(value) is.character(value) || !("data" %in% names(changes)), TRUE)
  with_changes(origin$given, origin$of_each_row[is_kept])
}

# As in R, NULL takes an argument away.
with_changes <- function(given, changes) {
  for (name in names(changes)) given[[name]] <- changes[[name]]
  if (!is.null(attr(changes, "caller")) && "data" %in% names(changes)) {
    attributes(given)[c("expressions", "caller")] <- attributes(changes)[c("expressions", "caller")]
  }
  given
}

# The data may have gained a column since the fit. If they have changed otherwise, the name may now mean other data.
data_now <- function(given) {
  old <- given[["data"]]
  name <- attr(given, "expressions")[["data"]]
  now <- if (is.name(name)) get0(as.character(name), attr(given, "caller"))
  if (!is.data.frame(now) || !is.data.frame(old)) return(old)
  if (identical(as.list(now)[names(old)], as.list(old)[names(old)])) return(now)
  warning(name, " has changed, so the fit's own data are used. For the new, add data = ", name, ".", call. = FALSE)
  old
}

formula_updated <- function(old, change, data) {
  old <- stats::as.formula(old)
  if ("." %in% all.vars(old)) old <- stats::formula(stats::terms(old, data = data))
  stats::update.formula(old, stats::as.formula(change))
}
