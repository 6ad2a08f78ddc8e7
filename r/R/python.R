# Finding or setting up Python, and calling it.

state <- new.env()
extra_requirements <- "rdata>=1.0"

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "spilltest_error"))
}

own_environment <- function() {
  file.path(tools::R_user_dir("spilltest", "data"), "python")
}

own_python <- function() {
  is_windows <- .Platform$OS.type == "windows"
  file.path(own_environment(), if (is_windows) "Scripts/python.exe" else "bin/python")
}

# This file is written last, so it marks an installation that finished.
record_of_setup <- function() {
  file.path(own_environment(), "installed-for.txt")
}

this_build <- function() {
  as.character(utils::packageDescription("spilltest")$Built)
}

# The library is in no public index. It comes from wherever this package came from.
source_of_library <- function() {
  wheels <- list.files(system.file("wheel", package = "spilltest"), "\\.whl$", full.names = TRUE)
  if (length(wheels) > 0) wheels[[1]] else origin_of_package(utils::packageDescription("spilltest"))
}

# The package remotes records the origin in the installed DESCRIPTION.
origin_of_package <- function(description) {
  address <- description$RemoteUrl
  if (identical(description$RemoteType, "local")) {
    has_project <- file.exists(file.path(c(address, dirname(address)), "pyproject.toml"))
    return(if (any(has_project)) c(address, dirname(address))[has_project][[1]])
  }
  if (identical(description$RemoteType, "github")) {
    parts <- c("https://github.com", description$RemoteUsername, description$RemoteRepo)
    address <- paste(parts, collapse = "/")
  }
  if (is.null(address) || is.null(description$RemoteSha)) {
    return(NULL)
  }
  if (!grepl("://", address, fixed = TRUE)) {
    is_ssh <- grepl("^[^/]+@[^/]+:", address)
    address <- if (is_ssh) paste0("ssh://", sub(":", "/", address)) else paste0("file://", address)
  }
  paste0("git+", address, "@", description$RemoteSha)
}

run_python <- function(python, ...) {
  arguments <- shQuote(c(...))
  output <- suppressWarnings(system2(python, arguments, stdout = TRUE, stderr = TRUE))
  list(succeeded = is.null(attr(output, "status")), output = utils::tail(output, 8))
}

first_python_that_runs <- function(code) {
  found <- Sys.which(c("python3", "python", paste0("python3.", 14:11)))
  Find(function(python) run_python(python, "-c", code)$succeeded, unname(found[nzchar(found)]))
}

#' Set up the Python library
#'
#' The first call of any function does this by itself. It installs the library in a virtual
#' environment of its own, in `tools::R_user_dir("spilltest")`. To use another Python that has
#' spilltest and rdata, set the environment variable `RETICULATE_PYTHON` before R starts it.
#'
#' @param source Where the library is: the folder of a clone, a wheel, or an address that begins
#'   with `git+`. The default is the place that this package was installed from.
#' @param python A Python of version 3.11 or later. The default is the first on the `PATH`.
#' @return The path of the new environment's Python, invisibly.
#' @examples
#' \dontrun{
#' spill_setup("~/spilltest")
#' }
#' @export
spill_setup <- function(source = NULL, python = NULL) {
  source <- source %or% source_of_library() %or% refuse(
    "The Python library spilltest was not found, and this copy of the R package does not say ",
    "where it came from. Call spill_setup() with the folder of a clone of the repository."
  )
  if (!startsWith(source, "git+")) {
    # Pip would look any other text up in a public index, where it could be a stranger's package.
    if (!file.exists(source)) refuse("There is no folder or wheel '", source, "'.")
    source <- normalizePath(source)
  }
  python <- python %or% first_python_that_runs("import sys; assert sys.version_info >= (3, 11)")
  if (is.null(python)) {
    refuse("Python 3.11 or later was not found. Install it, or call spill_setup(python = path).")
  }

  message("Installing the Python library in ", own_environment(), ". This takes a minute or two.")
  step <- run_python(python, "-m", "venv", "--clear", own_environment())
  if (step$succeeded) {
    step <- run_python(own_python(), "-m", "pip", "install", "--quiet", source, extra_requirements)
  }
  if (!step$succeeded) {
    refuse("The Python library could not be installed:\n", paste(step$output, collapse = "\n"))
  }
  writeLines(this_build(), record_of_setup())
  invisible(own_python())
}

choose_python <- function() {
  is_set_up <- file.exists(record_of_setup())
  can_install <- !is.null(source_of_library())
  if (is_set_up && (!can_install || identical(readLines(record_of_setup()), this_build()))) {
    return(own_python())
  }
  if (can_install) {
    return(spill_setup())
  }
  first_python_that_runs("import spilltest, rdata") %or% spill_setup()
}

start_bridge <- function() {
  # Once Python has loaded its own copies of some system libraries, sf may fail to load.
  requireNamespace("sf", quietly = TRUE)
  is_chosen <- nzchar(Sys.getenv("RETICULATE_PYTHON")) || reticulate::py_available()
  python <- if (!is_chosen) choose_python()
  tryCatch(
    {
      if (!is_chosen) reticulate::use_python(python, required = TRUE)
      reticulate::import("rdata")
      reticulate::import_from_path("spilltest_bridge", system.file("python", package = "spilltest"))
    },
    error = function(error) {
      refuse(
        "R's Python cannot load spilltest and rdata: ", conditionMessage(error), "\n",
        "Install them in that Python. Or restart R without RETICULATE_PYTHON, and call spilltest ",
        "before anything else starts Python."
      )
    }
  )
}

call_python <- function(action, arguments) {
  folder <- tempfile("spilltest")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  # A design that is an R function gets seeds from the library. The user's own stream goes on.
  stream <- mget(ls(globalenv(), all.names = TRUE, pattern = "^\\.Random\\.seed$"), globalenv())
  on.exit(list2env(stream, globalenv()), add = TRUE)
  arguments <- for_python(arguments, folder)
  state$bridge <- state$bridge %or% start_bridge()
  answer <- state$bridge$call(action, arguments)
  for (text in answer$warnings) warning(warningCondition(text, class = "spilltest_warning"))
  if (!is.null(answer$error)) refuse(answer$error)
  answer$value
}
