# Fits susieR, mgcv and grf to train.csv, whose columns are y, x1, x2, ... and z1, z2, ..., and predicts test.csv.
# Arguments: the family, the seed, and the names of the categorical covariates.
given <- commandArgs(TRUE)
binary <- given[1] == "binary"
set.seed(as.integer(given[2]))
rows <- rbind(read.csv("train.csv"), read.csv("test.csv"))
for (name in given[-(1:2)]) rows[[name]] <- factor(rows[[name]])
known <- !is.na(rows$y)
y <- rows$y[known]
x <- as.matrix(rows[startsWith(names(rows), "x")])
covariates <- names(rows)[startsWith(names(rows), "z")]
z <- model.matrix(reformulate(c("1", covariates)), rows)[, -1, drop = FALSE]
smooth <- Filter(function(name) !is.factor(rows[[name]]) && length(unique(rows[[name]][known])) > 10, covariates)

# A least-squares fit of a yes-or-no response is turned into probabilities by a logistic regression on its values.
on_response_scale <- function(values) {
  if (binary) predict(glm(y ~ values, binomial, data.frame(y = rows$y, values)), data.frame(values), "response") else values
}

# Neither mgcv nor grf can take every predictor. They get those that forward selection adds by the F test of an effect
# that may be cubic in each numeric covariate, and differ by level: up to ten, while the test passes at a
# Bonferroni level of 0.05. The test of a constant effect is tried too.
screened <- function() {
  plain <- z[known, !colnames(z) %in% smooth, drop = FALSE]
  shapes <- do.call(cbind, c(list(rep(1, length(y)), plain), lapply(smooth, function(k) poly(rows[[k]][known], 3))))
  design <- shapes
  taken <- integer()
  while (length(taken) < min(10, ncol(x))) {
    done <- qr(design)
    left <- qr.resid(done, y)
    log_p <- sapply(seq_len(ncol(x)), function(j) {
      if (j %in% taken) return(0)
      tests <- sapply(list(x[known, j, drop = FALSE], x[known, j] * shapes), function(columns) {
        own <- qr(zapsmall(cbind(qr.resid(done, columns), 1))[, seq_len(ncol(columns)), drop = FALSE])
        rest <- sum(qr.resid(own, left)^2)
        free <- length(y) - done$rank - own$rank
        if (!own$rank || free < 10) return(0)
        pf((sum(left^2) - rest) / own$rank / (rest / free), own$rank, free, lower.tail = FALSE, log.p = TRUE)
      })
      min(tests)
    })
    if (length(taken) && min(log_p) > log(0.05 / ncol(x))) break
    taken <- c(taken, which.min(log_p))
    design <- cbind(design, x[known, which.min(log_p)] * shapes)
  }
  taken
}

fit_susie <- function() {
  fit <- susieR::susie(cbind(x, z)[known, ], y)
  list(on_response_scale(predict(fit, cbind(x, z))), which(fit$pip[seq_len(ncol(x))] >= 0.5))
}

# Every coefficient is a constant plus a penalised smooth of each covariate, which the penalty can remove.
fit_mgcv <- function(taken) {
  names <- colnames(x)[taken]
  factors <- Filter(function(name) is.factor(rows[[name]]), covariates)
  terms <- c(
    names, setdiff(covariates, smooth), sprintf("s(%s, k = 8)", smooth),
    outer(smooth, names, sprintf, fmt = "s(%s, by = %s, k = 8, pc = 0.5)"),
    outer(factors, names, sprintf, fmt = "s(%s, %s, bs = 're')")
  )
  family <- if (binary) binomial() else gaussian()
  fit <- mgcv::bam(reformulate(terms, "y"), family, rows[known, ], select = TRUE, drop.unused.levels = FALSE)
  list(predict(fit, rows, "response"), taken)
}

# A forest of linear models, whose coefficients depend on the covariates.
fit_grf <- function(taken) {
  w <- x[, taken, drop = FALSE]
  centres <- grf::multi_regression_forest(z[known, , drop = FALSE], cbind(y, w[known, ]), num.trees = 500, num.threads = 1)
  centre <- matrix(0, nrow(rows), ncol(w) + 1)
  centre[known, ] <- predict(centres)$predictions
  centre[!known, ] <- predict(centres, z[!known, , drop = FALSE])$predictions
  fit <- grf::lm_forest(z[known, , drop = FALSE], y, w[known, , drop = FALSE], centre[known, 1],
                        centre[known, -1, drop = FALSE], num.trees = 500, num.threads = 1)
  slopes <- matrix(predict(fit, z, num.threads = 1)$predictions, nrow(rows))
  list(on_response_scale(centre[, 1] + rowSums(slopes * (w - centre[, -1]))), taken)
}

taken <- screened()
fits <- list(susieR = fit_susie(), mgcv = fit_mgcv(taken), grf = fit_grf(taken))
write.csv(sapply(fits, function(fit) as.vector(fit[[1]])[!known]), "predictions.csv", row.names = FALSE)
write.csv(sapply(fits, function(fit) 1 * seq_len(ncol(x)) %in% fit[[2]]), "selected.csv", row.names = FALSE)
