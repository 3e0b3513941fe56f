# R's values as the lists, strings and numbers that bridge.py takes.

argument_to_python <- function(value, name, contrasts) {
  if (is.atomic(value) && length(value) == 1 && is.null(names(value)) && is.na(value)) {
    refuse("The argument ", name, " is NA. Give it a value, or leave it out.")
  }
  to_python(value, name, contrasts)
}

to_python <- function(value, name, contrasts = NULL) {
  if (inherits(value, "cpue_object")) return(held(value))
  if (inherits(value, "python.builtin.object")) return(value)
  if (inherits(value, "cpue_function")) return(environment(value)$python)
  if (is.language(value)) return(as_text(if (is.expression(value) && length(value) == 1) value[[1]] else value))
  if (is.function(value)) value <- tryCatch(value(), error = function(problem) value)  # a family without its brackets
  if (inherits(value, "family")) return(family_to_python(value))
  if (inherits(value, "SpatialPoints") || (is.matrix(value) && !is.null(colnames(value)))) {
    value <- as.data.frame(if (is.table(value)) unclass(value) else value)
  }
  if (is.data.frame(value)) return(table_to_python(value, contrasts))
  if (is.matrix(value)) return(lapply(seq_len(nrow(value)), function(row) to_python(unname(value[row, ]), name)))
  if (is.null(value)) return(NULL)
  if (!(is.list(value) || has_plain_values(value)) || length(dim(value)) > 1) {
    refuse("The argument ", name, " holds a ", class(value)[1], ", which cpue cannot use.")
  }
  if (!length(value)) return(if (is.list(value)) list())
  keys <- names(value)
  if (anyDuplicated(keys) || !all(nzchar(keys))) refuse("Give each value of the argument ", name, " a name of its own.")
  is_list <- is.list(value) && !inherits(value, "POSIXlt")
  items <- setNames(if (is_list) lapply(value, to_python, name) else cells_to_python(value), keys)
  if (is_list || length(value) > 1 || !is.null(keys)) items else items[[1]]
}

has_plain_values <- function(value) {
  inherits(value, "POSIXlt") || typeof(value) %in% c("logical", "integer", "double", "character")
}

cells_to_python <- function(value) {
  if (inherits(value, "integer64")) {
    return(reticulate::iterate(bridge()$long_integers(bytes_of(value)), simplify = FALSE))
  }
  if (is.factor(value) || inherits(value, c("Date", "POSIXt"))) value <- as.character(value)
  missing <- is_missing(value)
  value <- as.vector(unclass(value))
  if (is.character(value)) value <- enc2utf8(value)
  cells <- as.list(value)
  if (is.double(value)) {  # R writes a count of 500 as a double
    whole <- which(value == round(value) & abs(value) < .Machine$integer.max)
    cells[whole] <- as.list(as.integer(value[whole]))
  }
  cells[missing] <- list(NULL)
  cells
}

# As is.na(), but SPSS's declared codes count even when haven is not loaded.
is_missing <- function(column) {
  values <- as.vector(unclass(column))
  bounds <- attr(column, "na_range")
  in_range <- if (is.null(bounds)) FALSE else values >= bounds[1] & values <= bounds[2]
  is.na(values) | values %in% attr(column, "na_values") | in_range
}

bytes_of <- function(numbers) writeBin(as.double(unclass(numbers)), raw(), endian = "little")

# Data frames

table_to_python <- function(table, contrasts) {
  columns <- with_positions(as.list(table))
  usable <- vapply(columns, function(column) has_plain_values(column) && NCOL(column) == 1, TRUE)
  for (name in names(columns)[!usable]) {
    warning('Left out column "', name, '", which does not hold one number, date or text a row.', call. = FALSE)
  }
  columns <- columns[usable]
  rows <- attr(table, "row.names")
  bridge()$table(
    as.list(enc2utf8(names_of(columns))), unname(lapply(columns, column_to_python)),
    as.list(if (is.character(rows)) enc2utf8(rows) else rows), contrasts_to_python(columns, contrasts)
  )
}

# sf's points become X and Y, as in st_coordinates().
with_positions <- function(columns) {
  for (name in names(Filter(function(column) inherits(column, "sfc_POINT"), columns))) {
    axes <- if (any(c("X", "Y") %in% names(columns))) paste0(name, c(".X", ".Y")) else c("X", "Y")
    columns[axes] <- lapply(1:2, function(axis) vapply(unclass(columns[[name]]), .subset2, 0, axis))
    columns[[name]] <- NULL
  }
  columns
}

column_to_python <- function(column) {
  if (inherits(column, "integer64")) return(list(kind = "long", values = bytes_of(column)))
  if (inherits(column, "POSIXt")) {
    column <- as.POSIXct(column)
    clock <- as.POSIXlt(column)
    seconds <- as.double(as.Date(clock)) * 86400 + clock$hour * 3600 + clock$min * 60 + clock$sec
    return(list(kind = "time", values = bytes_of(seconds), zone = c(attr(column, "tzone"), "")[1]))
  }
  if (inherits(column, "Date")) return(list(kind = "time", values = bytes_of(floor(unclass(column)) * 86400)))
  values <- replace(as.vector(unclass(column)), is_missing(column), NA)
  if (is.character(values)) {
    levels <- unique(values[!is.na(values)])
    return(list(kind = "text", values = bytes_of(match(values, levels)), levels = as.list(enc2utf8(levels))))
  }
  kind <- if (is.ordered(column)) "ordered" else if (is.factor(column)) "factor" else typeof(values)
  levels <- make.unique(paste0(levels(column)))  # a level may be NA itself
  list(kind = kind, values = bytes_of(values), levels = as.list(enc2utf8(levels)))
}

# Contrasts

# The session's defaults, then each factor's own, then those of the argument `contrasts`.
contrasts_to_python <- function(columns, given) {
  if (length(given) && !(is.list(given) && all(nzchar(names_of(given))))) {
    refuse('The argument contrasts must be a named list, as in list(area = "contr.sum").')
  }
  declared <- Filter(Negate(is.null), lapply(columns, attr, "contrasts"))
  declared[names(given)] <- given
  defaults <- setNames(as.list(getOption("contrasts")), c("(unordered)", "(ordered)"))
  changed <- defaults[unlist(defaults) != c("contr.treatment", "contr.poly")]
  described <- Map(contrast_to_python, c(declared, changed), columns[c(names(declared), names(changed))])
  if (length(described)) described else reticulate::dict()
}

# A contrast's name and any reference level. A matrix that is none of R's own is refused if a model uses it.
contrast_to_python <- function(contrast, column) {
  if (is.character(contrast)) return(list(contrast, NULL))
  levels <- levels(as.factor(column))
  if (is.function(contrast)) contrast <- contrast(max(length(levels), 2))
  coding <- unname(as.matrix(contrast))
  size <- nrow(coding)
  is_like <- function(other) identical(dim(coding), dim(other)) && max(abs(coding - other)) < 1e-12
  base <- which(rowSums(coding != 0) == 0)
  for (name in c("contr.treatment", "contr.SAS", "contr.sum", "contr.helmert", if (size <= 95) "contr.poly")) {
    if (is_like(getExportedValue("stats", name)(size))) return(list(name, NULL))
  }
  is_rebased <- length(base) == 1 && length(levels) == size && is_like(stats::contr.treatment(size, base))
  if (is_rebased) list("contr.treatment", enc2utf8(levels[base])) else list("a matrix of your own", NULL)
}

# Families

family_to_python <- function(family) {
  is_of_mass <- startsWith(family$family, "Negative Binomial(") && is.null(family$getTheta)
  if (is_of_mass) bridge()$FamilyOfMass(family_text(family)) else family_text(family)
}

# The call that names a family in Python. Shapes are read from the variance function, since the name rounds them.
family_text <- function(family) {
  name <- tolower(sub("\\(.*", "", family$family))
  is_estimated <- isTRUE(family$n.theta > 0)  # by mgcv's nb() and tw()
  given <- if (is.function(family$getTheta) && !is.null(family$n.theta)) family$getTheta(TRUE)
  shape <- NULL
  if (name == "negative binomial") {
    name <- "negative_binomial"
    if (!is_estimated) shape <- c(theta = if (is.null(given)) 2^40 / (family$variance(2^20) - 2^20) else given)
  } else if (name == "tweedie" && family$family != "tweedie" && !is_estimated) {  # glmmTMB's is always estimated
    shape <- c(power = if (is.null(given)) log2(family$variance(2)) else given)
  } else if (name == "tweedie" && is_estimated) {
    bounds <- unlist(mget(c(".a", ".b"), environment(family$getTheta), ifnotfound = list(1.01, 1.99)))
    if (any(bounds != c(1.01, 1.99))) refuse("The family tw() cannot have bounds a and b here. Leave them out.")
  } else if (name != "tweedie") {
    name <- family$family
  }
  powers <- c("mu^0" = "log", "mu^0.5" = "sqrt", "mu^1" = "identity", "mu^-1" = "inverse", "mu^-2" = "1/mu^2")
  link <- if (family$link %in% names(powers)) powers[[family$link]] else family$link
  options <- c(
    sprintf("%s = %.13g", names(shape), as.double(shape)),
    sprintf('link = "%s"', link),
    if (name == "quasi") sprintf('variance = "%s"', c(family$varfun, "unnamed")[1])
  )
  sprintf("%s(%s)", make.names(name), toString(options))
}
