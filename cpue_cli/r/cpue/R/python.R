# The way into Python. Nothing is loaded until it is first used.

PROTOCOL <- 1L  # of what crosses; bridge.py has the same number
session <- new.env()

bridge <- function() {
  if (is.null(session$bridge)) {
    if (!reticulate::py_module_available("cpue_cli")) {
      refuse("The Python at ", reticulate::py_config()$python, " has no cpue. Restart R, and first point reticulate ",
             "at cpue's environment with reticulate::use_virtualenv().")
    }
    module <- reticulate::import("cpue_cli.r.bridge", convert = FALSE)
    if (!reticulate::py_has_attr(module, "PROTOCOL") || reticulate::py_to_r(module$PROTOCOL) != PROTOCOL) {
      refuse("This R package is from another version of cpue than the one in Python. Install it again from ",
             'reticulate::import("cpue_cli")$R_PACKAGE.')
    }
    session$bridge <- module
  }
  session$bridge
}

python_package <- function(name) structure(list(module = name), class = "cpue_object")

cpue <- python_package("cpue")
selection <- python_package("selection")
diagnostics <- python_package("diagnostics")

# The Python object behind one of ours.
held <- function(object) {
  if (!is.null(.subset2(object, "module"))) return(bridge()$package(.subset2(object, "module")))
  if (reticulate::py_is_null_xptr(.subset2(object, "python"))) {
    refuse("This result lived in the Python of an earlier R session. Make it again, and save its tables.")
  }
  .subset2(object, "python")
}

attribute <- function(object, name) outcome_in_r(bridge()$attribute(held(object), name), object)

# Ask one of bridge.py's functions about an object.
ask <- function(question, ...) call_python(reticulate::py_get_attr(bridge(), question), list(...))

call_python <- function(python, arguments, contrasts = NULL) {
  is_named <- nzchar(names_of(arguments))
  if (any(twice <- duplicated(names_of(arguments)) & is_named)) {
    refuse("The argument ", names(arguments)[twice][1], " is given twice.")
  }
  labels <- ifelse(is_named, names_of(arguments), paste("number", seq_along(arguments)))
  arguments <- Map(argument_to_python, arguments, labels, list(contrasts))
  named <- if (any(is_named)) arguments[is_named] else reticulate::dict()
  outcome_in_r(bridge()$call(python, unname(arguments[!is_named]), named))
}

refuse <- function(...) stop(..., call. = FALSE)

refuse_others <- function(generic, ...) {
  given <- as.list(substitute(list(...)))[-1]
  labels <- ifelse(nzchar(names_of(given)), names_of(given), vapply(given, as_text, ""))
  if (length(given)) refuse(generic, "() of this result has no argument ", toString(labels), ".")
}

names_of <- function(x) if (is.null(names(x))) character(length(x)) else names(x)

# With every digit, so that a bound such as a median keeps the same rows.
as_text <- function(expression) {
  lines <- deparse(expression, 500L, backtick = TRUE, control = "digits17")
  enc2utf8(paste(trimws(lines), collapse = " "))
}
