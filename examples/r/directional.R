# Directional simulation, for limit states that a ray from the origin crosses at most once.

source(file.path(Sys.getenv("PFBENCH_CLIENTS"), "pfbench.R"))

estimate <- function(task) {
  d <- task$dimension
  n <- task$settings$n_directions
  reach <- sqrt(qchisq(1e-12, d, lower.tail = FALSE))
  tails <- numeric(0)
  pf <- cov <- NA
  fails <- function(u) {
    g <- pfbench_evaluate(u)
    if (is.null(g)) {
      pfbench_result(pf, "budget", cov = cov)
      quit()
    }
    g <= 0
  }
  if (task$may_skip) return(pfbench_result(NA, "declined", message = "It needs every response."))
  if (fails(rep(0, d))) return(pfbench_result(NA, "declined", message = "It needs a safe origin."))
  repeat {
    # 1. Draw directions, and keep those that fail within reach.
    directions <- matrix(rnorm(n * d), n, d)
    directions <- directions / sqrt(rowSums(directions^2))
    failing <- directions[fails(reach * directions), , drop = FALSE]
    if (!nrow(failing) && !length(tails)) return(pfbench_result(0, "no_failure_found"))

    # 2. Bisect along all of them at once.
    safe <- rep(0, nrow(failing))
    failed <- rep(reach, nrow(failing))
    for (step in 1:12) {
      middle <- (safe + failed) / 2
      beyond <- fails(middle * failing)
      failed[beyond] <- middle[beyond]
      safe[!beyond] <- middle[!beyond]
    }

    # 3. Average the probability beyond the crossings; a safe direction adds 0.
    beyond <- pchisq(((safe + failed) / 2)^2, d, lower.tail = FALSE)
    tails <- c(tails, beyond, rep(0, n - nrow(failing)))
    pf <- mean(tails)
    cov <- sd(tails) / sqrt(length(tails)) / pf
    pfbench_record(pf)
    if (cov <= task$settings$target_cov) return(pfbench_result(pf, "converged", cov = cov))
  }
}

estimate(pfbench_start())
