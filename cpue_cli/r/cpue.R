# Use cpue from R. It defines `cpue`, `selection` and `diagnostics`, in which $ stands for Python's dot:
#
#   source(reticulate::import("cpue_cli")$R_FILE)
#   model <- cpue$delta_glm(catch / hours ~ year + area, trips, family = "gamma")
#   index <- model$index()
#   index$table
#   plot(index)

local({
  bridge <- reticulate::import("cpue_cli.r.bridge", convert = FALSE)
  held <- function(object) .subset2(object, "python")
  as_text <- function(expression) paste(trimws(deparse(expression, 500L, backtick = TRUE)), collapse = " ")

  # From R to Python

  column_to_python <- function(column) {
    kind <- if (is.ordered(column)) "ordered" else if (is.factor(column)) "factor" else typeof(column)
    levels <- enc2utf8(as.character(levels(column)))
    missing <- which(is.na(column))
    if (inherits(column, c("Date", "POSIXt"))) {
      kind <- "date"
      column <- format(column, "%Y-%m-%d %H:%M:%S")
    }
    if (!is.atomic(column) || NCOL(column) > 1) stop("A column holds a list or a matrix. Drop it first.", call. = FALSE)
    values <- as.vector(unclass(column))
    if (is.character(values)) values <- enc2utf8(values)
    values[missing] <- vector(typeof(values), 1)
    list(kind = kind, values = as.list(values), missing = as.list(missing), levels = as.list(levels))
  }

  to_python <- function(value) {
    if (inherits(value, "cpue_object")) return(held(value))
    if (inherits(value, "formula")) return(as_text(value))
    if (is.function(value)) value <- value()  # a family without its parentheses
    if (inherits(value, "family")) return(sprintf('%s(link = "%s")', value$family, value$link))
    if (is.data.frame(value)) return(bridge$table(lapply(value, column_to_python), as.list(rownames(value))))
    if (is.matrix(value)) return(lapply(seq_len(nrow(value)), function(row) to_python(unname(value[row, ]))))
    if (is.factor(value) || inherits(value, "Date")) value <- setNames(as.character(value), names(value))
    if (is.list(value) || length(value) > 1 || !is.null(names(value))) return(lapply(value, to_python))
    if (!length(value) || is.na(value)) return(NULL)
    is_whole <- is.double(value) && value == round(value) && abs(value) < .Machine$integer.max
    if (is_whole) as.integer(value) else value  # R writes a count of 500 as a double
  }

  # As in glm(), these may name the data's columns without quotes.
  arguments_of <- function(expressions, dots, caller) {
    in_data <- seq_along(expressions) %in% which(names(expressions) %in% c("subset", "weights", "offset"))
    arguments <- expressions
    arguments[!in_data] <- lapply(which(!in_data), function(place) eval(call("...elt", place), dots))
    data <- Find(is.data.frame, arguments)
    arguments[in_data] <- lapply(expressions[in_data], function(expression) {
      variables <- all.vars(expression)
      if (length(variables) && all(variables %in% names(data))) return(as_text(expression))
      unname(eval(expression, data, caller))
    })
    arguments
  }

  call_python <- function(python, arguments) {
    is_named <- seq_along(arguments) %in% which(nzchar(names(arguments)))
    arguments <- lapply(arguments, to_python)
    named <- if (any(is_named)) arguments[is_named] else reticulate::dict()
    outcome_in_r(bridge$call(python, unname(arguments[!is_named]), named))
  }

  # From Python to R

  outcome_in_r <- function(python) {
    outcome <- reticulate::py_to_r(python)
    for (message in outcome$warnings) warning(message, call. = FALSE)
    if (outcome$kind == "error") stop(outcome$value, call. = FALSE)
    in_r(outcome)
  }

  column_in_r <- function(plain) {
    missing <- as.logical(plain$missing)
    column <- rep(switch(plain$kind, logical = NA, numeric = NA_real_, NA_character_), length(missing))
    column[!missing] <- unlist(plain$value)
    if (plain$kind == "date") column <- as.Date(column)
    if (!is.null(plain$levels)) column <- factor(column, unlist(plain$levels))
    setNames(column, unlist(plain$names))
  }

  list_in_r <- function(plain) {
    items <- setNames(lapply(plain$value, in_r), unlist(plain$names))
    is_scalar <- vapply(plain$value, function(item) item$kind == "scalar" && !is.null(item$value), TRUE)
    if (length(items) && all(is_scalar)) unlist(items) else items
  }

  in_r <- function(plain) {
    switch(plain$kind,
      scalar = plain$value,
      list = list_in_r(plain),
      table = data.frame(list_in_r(plain), row.names = unlist(plain$rows), check.names = FALSE),
      printout = structure(plain$value, class = "cpue_printout"),
      object = structure(list(python = plain$value), class = "cpue_object"),
      figure = structure(list(python = plain$value), class = c("cpue_figure", "cpue_object")),
      "function" = function(...) {
        expressions <- as.list(substitute(list(...)))[-1]
        call_python(plain$value, arguments_of(expressions, environment(), parent.frame()))
      },
      column_in_r(plain)
    )
  }

  # R's generics

  attribute <- function(x, name) outcome_in_r(bridge$attribute(held(x), name))
  method <- function(name) {
    force(name)
    function(object, ...) do.call(attribute(object, name), list(...))
  }

  draw <- function(x, ...) {
    file <- tempfile(fileext = ".png")
    on.exit(unlink(file))
    x$savefig(file, dpi = 200)
    grid::grid.newpage()
    grid::grid.raster(png::readPNG(file))
    invisible(x)
  }

  methods <- list(
    "$" = attribute,
    print = function(x, ...) writeLines(attribute(x, "__repr__")()),
    plot = function(x, ...) draw(x$plot()),
    as.data.frame = function(x, ...) x$table,
    coef = function(object, ...) object$coef,
    AIC = function(object, ...) object$aic,
    .DollarNames = function(x, pattern) {
      grep(pattern, grep("^[^_]", reticulate::py_list_attributes(held(x)), value = TRUE), value = TRUE)
    }
  )
  for (name in c("summary", "predict", "residuals", "confint", "update", "anova", "drop1", "add1")) {
    methods[[name]] <- method(name)
  }
  for (name in names(methods)) registerS3method(name, "cpue_object", methods[[name]], asNamespace("stats"))
  registerS3method("print", "cpue_figure", draw)
  registerS3method("plot", "cpue_figure", draw)
  registerS3method("print", "cpue_printout", function(x, ...) writeLines(x))

  for (name in c("cpue", "selection", "diagnostics")) assign(name, outcome_in_r(bridge$package(name)), globalenv())
})
