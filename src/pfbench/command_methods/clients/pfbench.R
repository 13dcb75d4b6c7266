# pfbench's client for a method in R. It needs no package.
#
#   source(file.path(Sys.getenv("PFBENCH_CLIENTS"), "pfbench.R"))
#   task <- pfbench_start()    # dimension, n_components, max_calls, seed, settings; seeds R
#   g <- pfbench_evaluate(u)   # u has a point a row; NULL if the budget does not allow them
#   pfbench_record(pf)         # a row of the trace, with any further named columns
#   pfbench_result(pf, "converged", cov = 0.05)

.pfbench_input <- file("stdin", "r")

pfbench_start <- function() {
  task <- .pfbench_receive()
  set.seed(task$seed)
  task
}

# A vector is one point, or with one variable a point an element. A failed call that the user
# leaves out is NA. `component` counts from 1; "all" gives a matrix with a column a component.
pfbench_evaluate <- function(u, component = NULL) {
  request <- list(evaluate = if (is.data.frame(u)) as.matrix(u) else u)
  if (identical(component, "all")) {
    request$components <- TRUE
  } else if (!is.null(component)) {
    request$component <- component - 1
  }
  .pfbench_send(request)
  line <- .pfbench_line()
  if (startsWith(line, '{"stop"')) return(NULL)
  g <- .pfbench_numbers(line, "g")
  if (!identical(component, "all")) return(g)
  matrix(.pfbench_numbers(line, "components"), nrow = length(g), byrow = TRUE)
}

pfbench_keep_design <- function() .pfbench_send(list(keep_design = TRUE))

pfbench_record <- function(pf, ...) .pfbench_send(list(record = list(pf = pf, ...)))

pfbench_result <- function(pf, status, ...) {
  .pfbench_send(list(result = list(pf = pf, status = status, ...)))
}

# The first newline ends any line that the method has begun. A sink must not swallow the message.
.pfbench_output <- file("/dev/stdout", "w", raw = TRUE)
.pfbench_send <- function(message) {
  flush(stdout())
  writeLines(c("", .pfbench_json(message)), .pfbench_output, useBytes = TRUE)
  flush(.pfbench_output)
}

.pfbench_line <- function() {
  line <- readLines(.pfbench_input, n = 1, encoding = "UTF-8")
  if (!length(line)) stop("pfbench has ended the run. Start this script through pfbench.")
  line
}

# The numbers under a key, in one pass, which is much faster than parsing a large answer.
.pfbench_numbers <- function(line, key) {
  text <- strsplit(line, '"', fixed = TRUE)[[1]]
  text <- chartr("[],:}", "     ", text[match(key, text) + 1])
  scan(text = text, na.strings = "null", quiet = TRUE)
}

.pfbench_json <- function(x) {
  joined <- function(items) paste(items, collapse = ",")
  if (is.null(x)) return("null")
  if (is.list(x)) {
    items <- vapply(x, .pfbench_json, "")
    if (is.null(names(x))) return(paste0("[", joined(items), "]"))
    return(paste0("{", joined(paste0(.pfbench_text(names(x)), ":", items)), "}"))
  }
  if (is.matrix(x) && is.numeric(x) && length(x)) return(.pfbench_rows(x))
  items <- if (is.numeric(x)) sprintf("%.17g", as.double(x))
    else if (is.logical(x)) tolower(x)
    else .pfbench_text(as.character(x))
  items[is.na(x) | is.infinite(x)] <- "null"
  if (length(x) == 1) items else paste0("[", joined(items), "]")
}

# A string for each row is much quicker than one for each number. sprintf takes under 100 values.
.pfbench_rows <- function(x) {
  blocks <- lapply(seq(1, ncol(x), by = 90), function(first) {
    columns <- lapply(first:min(first + 89, ncol(x)), function(j) as.double(x[, j]))
    do.call(sprintf, c(paste(rep("%.17g", length(columns)), collapse = ","), columns))
  })
  rows <- if (length(blocks) == 1) blocks[[1]] else do.call(paste, c(blocks, sep = ","))
  text <- paste0("[[", paste(rows, collapse = "],["), "]]")
  if (all(is.finite(x))) text else gsub("NaN|NA|-?Inf", "null", text)
}

.pfbench_text <- function(x) {
  paste0('"', gsub("[[:cntrl:]]", " ", gsub('(["\\\\])', "\\\\\\1", enc2utf8(x))), '"')
}

# An object becomes a named list, and an array of single values of one type a vector.
.pfbench_receive <- function() {
  line <- .pfbench_line()
  pattern <- '"(\\\\.|[^"\\\\])*"|[][{}]|[^][{}:,[:space:]]+'
  tokens <- regmatches(line, gregexpr(pattern, line, perl = TRUE))[[1]]
  place <- 0
  value <- function() {
    token <- tokens[place <<- place + 1]
    if (!token %in% c("[", "{")) {
      return(switch(token, null = NULL, true = TRUE, false = FALSE,
        if (startsWith(token, '"')) str2lang(token) else as.numeric(token)))
    }
    items <- list()
    while (!tokens[place + 1] %in% c("]", "}")) {
      key <- if (token == "{") value() else length(items) + 1
      items[key] <- list(value())
    }
    place <<- place + 1
    types <- unique(vapply(items, typeof, ""))
    is_vector <- token == "[" && length(types) == 1 && types != "list" && all(lengths(items) == 1)
    if (is_vector) unlist(items) else items
  }
  value()
}
