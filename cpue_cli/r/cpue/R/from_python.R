# What bridge.py returns, as R's values.

outcome_in_r <- function(python, owner = NULL) {
  outcome <- reticulate::py_to_r(python)
  for (message in outcome$warnings) warning(message, call. = FALSE)
  if (outcome$kind == "error") refuse(outcome$value)
  in_r(outcome, owner)
}

in_r <- function(plain, owner = NULL) {
  switch(plain$kind,
    scalar = plain$value,
    list = list_in_r(plain),
    table = table_in_r(plain),
    matrix = matrix(column_in_r(plain$value), plain$rows),
    printout = structure(plain$value, class = "cpue_printout"),
    object = structure(list(python = plain$value), class = c(unlist(plain$classes), "cpue_object")),
    "function" = function_in_r(plain$value, unlist(plain$parameters), owner),
    column_in_r(plain)
  )
}

column_in_r <- function(plain) {
  values <- readBin(plain$value, "double", length(plain$value) / 8, endian = "little")
  values[is.nan(values)] <- NA
  levels <- as.character(unlist(plain$levels))
  column <- switch(plain$kind,
    numeric = values,
    logical = as.logical(values),
    text = levels[values],
    factor = factor(levels[values], levels),
    ordered = factor(levels[values], levels, ordered = TRUE),
    date = structure(values / 86400, class = "Date"),
    time = on_the_clock_of(plain$zone, values)
  )
  setNames(column, unlist(plain$names))
}

on_the_clock_of <- function(zone, seconds) {
  clock <- format(.POSIXct(floor(seconds), "UTC"), "%Y-%m-%d %H:%M:%S")
  as.POSIXct(clock, zone, format = "%Y-%m-%d %H:%M:%S") + seconds %% 1
}

list_in_r <- function(plain) {
  items <- setNames(lapply(plain$value, in_r), unlist(plain$names))
  is_scalar <- vapply(plain$value, function(item) item$kind == "scalar" && !is.null(item$value), TRUE)
  if (length(items) && all(is_scalar)) unlist(items) else items
}

table_in_r <- function(plain) data.frame(list_in_r(plain), row.names = unlist(plain$rows), check.names = FALSE)
