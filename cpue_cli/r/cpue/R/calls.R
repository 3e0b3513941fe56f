# A Python function as one of R's, which takes its arguments as glm() does.

OF_EACH_ROW <- c("subset", "weights", "offset", "censored")  # evaluated among the data's columns

function_in_r <- function(python, parameters, owner) {
  force(python)
  force(parameters)
  force(owner)
  structure(class = c("cpue_function", "function"), function(...) {
    given <- arguments_given(environment(), parent.frame())
    call_with(list(python = python, parameters = parameters, owner = owner), given)
  })
}

# The dots of the function whose frame this is. Those that may name columns are kept unevaluated, as `pending`.
arguments_given <- function(frame, caller) {
  expressions <- as.list(substitute(list(...), frame))[-1]
  arguments <- lapply(seq_along(expressions), function(place) {
    pending <- structure(list(expression = expressions[[place]], caller = caller), class = "cpue_pending")
    if (names_of(expressions)[place] %in% OF_EACH_ROW) return(pending)
    tryCatch(eval(call("...elt", place), frame), error = function(problem) replace(pending, "problem", list(problem)))
  })
  structure(setNames(arguments, names_of(expressions)), expressions = expressions, caller = caller)
}

call_with <- function(target, given) {
  is_model <- all(c("formula", "data", "family") %in% target$parameters) && !inherits(target$owner, "cpue_model")
  if (is_model) given <- with_model_names(given)
  arguments <- resolved(in_python_names(given, target$parameters), target$owner)
  takes_contrasts <- !("contrasts" %in% target$parameters) && any(vapply(arguments, is.data.frame, TRUE))
  contrasts <- if (takes_contrasts) arguments[["contrasts"]]
  if (takes_contrasts) arguments[["contrasts"]] <- NULL
  require_contrasts_in_formula(contrasts, arguments)
  result <- call_python(target$python, with_seconds(arguments, target$owner), contrasts)
  if (is_model && inherits(result, "cpue_model")) {
    of_each_row <- arguments[names(arguments) %in% OF_EACH_ROW]
    attr(result, "origin") <- list(target = target, given = given, of_each_row = of_each_row)
  }
  result
}

# Name the formula, data and family, so that update() can replace them. The last two may come in either order.
with_model_names <- function(given) {
  unnamed <- which(!nzchar(names(given)))
  free <- setdiff(c("formula", "data", "family"), names(given))
  if (!(length(unnamed) %in% seq_along(free))) return(given)
  if (free[1] == "formula" && is.data.frame(given[[unnamed[1]]])) return(given)  # Python says what comes first
  places <- setNames(unnamed, free[seq_along(unnamed)])
  if (all(c("data", "family") %in% names(places)) && names_a_family(given[[places[["data"]]]])) {
    places[c("data", "family")] <- places[c("family", "data")]
  }
  names(given)[places] <- names(places)
  names(attr(given, "expressions")) <- names(given)
  given
}

names_a_family <- function(value) {
  is.function(value) || inherits(value, "family") || (is.character(value) && ask("names_a_family", value))
}

# R's spellings of arguments, and those of its own that say what cpue does anyway.
in_python_names <- function(arguments, parameters) {
  respelt <- chartr(".", "_", names_of(arguments))
  names(arguments) <- ifelse(respelt %in% parameters, respelt, names_of(arguments))
  if (identical(arguments[["na.action"]], stats::na.omit) || identical(arguments[["na.action"]], "na.omit")) {
    arguments[["na.action"]] <- NULL
  } else if (is.function(arguments[["na.action"]])) {
    refuse("The argument na.action can only be na.omit. Incomplete rows are left out, with a warning that names them.")
  }
  control <- arguments[["control"]]
  if (is.list(control) && !is.object(control) && !("control" %in% parameters)) {
    is_usual <- vapply(names(control), function(name) identical(control[[name]], stats::glm.control()[[name]]), TRUE)
    arguments <- c(arguments[names(arguments) != "control"], control[!is_usual | names(control) == "maxit"])
  }
  arguments
}

resolved <- function(arguments, owner) {
  is_pending <- vapply(arguments, inherits, TRUE, "cpue_pending")
  if (!any(is_pending)) return(arguments)
  tables <- Filter(is.data.frame, arguments)
  data <- if (is.data.frame(arguments[["data"]])) arguments[["data"]] else if (length(tables)) tables[[1]]
  if (is.null(data)) data <- rows_behind(c(list(owner), arguments), arguments[["data"]])
  for (place in which(is_pending)) {
    pending <- arguments[[place]]
    if (is.null(pending$problem)) {
      arguments[place] <- list(of_each_row(pending, names(arguments)[place], data))
    } else {  # not a value of the workspace, so perhaps bare columns, as in group = vessel
      variables <- all.vars(pending$expression)
      columns <- c(names(data), unlist(lapply(tables, names)))
      if (!length(variables) || !all(variables %in% columns)) stop(pending$problem)
      arguments[[place]] <- if (is.name(pending$expression)) variables else as_text(pending$expression)
    }
  }
  arguments
}

# The table in a file, or the one that a model among these values was given.
rows_behind <- function(values, file = NULL) {
  if (is.character(file)) return(suppressWarnings(attribute(cpue, "read_table")(file)))
  if (is.list(file) && !is.object(file)) return(as.data.frame(file, check.names = FALSE))
  for (value in Filter(function(value) inherits(value, "cpue_object"), values)) {
    if (!is.null(rows <- ask("rows_given", value))) return(rows)
  }
}

# An expression goes as text if Python can evaluate it, so that it also serves new rows. Otherwise R evaluates it.
of_each_row <- function(pending, name, data) {
  expression <- pending$expression
  variables <- all.vars(expression)
  constants <- mget(setdiff(variables, names(data)), pending$caller, ifnotfound = list(NULL), inherits = TRUE)
  constants <- Filter(function(value) has_plain_values(value) && length(value) == 1 && !is.object(value), constants)
  columns <- setdiff(variables, names(constants))
  is_of_columns <- length(columns) && all(columns %in% setdiff(names(data), date_times(data)))
  is_row_numbers <- name == "subset" && is.name(expression) && is.numeric(data[[variables]])
  if (is_of_columns && !is_row_numbers) {
    text <- as_text(do.call(substitute, list(expression, lapply(constants, unname))))
    if (ask("can_evaluate", text)) return(text)
  }
  value <- eval(expression, data, pending$caller)
  if (is.null(value) || is.language(value) || (is.character(value) && length(value) == 1)) return(value)
  if (!length(value)) refuse("The argument ", name, ", ", as_text(expression), ", has no values. Check its spelling.")
  if (name == "subset" && !is.null(data)) value <- rows_chosen(value, data)
  if (inherits(value, "integer64")) unname(value) else as.list(cells_to_python(unname(value)))
}

# R's subset may also be row numbers, or one truth value for all.
rows_chosen <- function(value, data) {
  if (is.logical(value)) return(if (length(value) == 1) rep(value, nrow(data)) else value)
  rows <- setNames(seq_len(nrow(data)), rownames(data))[value]
  if (anyNA(rows) || anyDuplicated(rows)) {
    refuse("The argument subset names a row twice, or one that the data lack. Give data[rows, ] as the data instead.")
  }
  seq_len(nrow(data)) %in% rows
}

formulas_among <- function(arguments) {
  texts <- Filter(function(value) is.character(value) && length(value) == 1 && grepl("~", value), arguments)
  parsed <- lapply(texts, function(text) tryCatch(str2lang(text), error = function(problem) NULL))
  c(Filter(is.language, arguments), parsed)
}

require_contrasts_in_formula <- function(contrasts, arguments) {
  used <- unlist(lapply(formulas_among(arguments), all.vars))
  for (name in if (!("." %in% used)) names(contrasts)) {
    variables <- if (name %in% used) name else all.vars(str2lang(name))
    if (!all(variables %in% used)) refuse("The argument contrasts names ", name, ", which is not in the formula.")
  }
}

# Date-times

date_times <- function(table) names(Filter(function(column) inherits(column, "POSIXt"), as.list(table)))

# In Python's formulas a date-time is its day, and in R's its seconds. So send seconds where a formula needs more than
# the day, and in new rows for a model that was fitted to seconds.
with_seconds <- function(arguments, owner) {
  is_table <- vapply(arguments, is.data.frame, TRUE)
  formulas <- formulas_among(arguments)
  times <- unlist(lapply(arguments[is_table], date_times))
  models <- Filter(function(value) inherits(value, "cpue_object"), c(list(owner), arguments))
  kinds <- if (length(times) || length(formulas)) unlist(lapply(unname(models), function(x) ask("column_kinds", x)))
  timed <- unlist(lapply(formulas, beyond_the_day, c(times, names(kinds)[kinds == "time"])))
  if ("." %in% all.vars(as.expression(formulas)) && !length(kinds)) timed <- times  # a dot stands for every column
  if (length(lost <- setdiff(timed, times))) {
    refuse('Column "', lost[1], '" holds date-times, and this model keeps only their days. Fit a new model with it.')
  }
  in_seconds <- c(timed, names(kinds)[kinds == "number"])
  for (place in which(is_table)) {
    for (name in intersect(date_times(arguments[[place]]), in_seconds)) {
      arguments[[place]][[name]] <- as.double(as.POSIXct(arguments[[place]][[name]]))
    }
  }
  arguments
}

# Which of the date-time `columns` an expression reads outside format() and as.Date().
beyond_the_day <- function(expression, columns) {
  if (is.name(expression)) return(intersect(as.character(expression), columns))
  if (!is.call(expression) || as_text(expression[[1]]) %in% c("format", "as.Date")) return(NULL)
  operands <- as.list(expression)[-1]
  if (identical(expression[[1]], quote(`-`)) && sum(vapply(operands, as_text, "") %in% columns) == 2) {
    refuse("R chooses the unit of ", as_text(expression), " by its size. Make it a column first, with difftime().")
  }
  unlist(lapply(operands, beyond_the_day, columns))
}
