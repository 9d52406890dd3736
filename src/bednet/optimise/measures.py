"""What every optimiser, and those who read its results, measure errors against and call infeasible."""

AVERTED = 0.1  # an outcome is compared with its value under `none`, so its error counts against this share of that
VANISHED = 1e-6  # the error of an objective that control brings to 0 counts against this share of its largest value
CANCELLED = 1e-3  # a total whose gains and losses cancel is measured against this share of their sum

INFEASIBLE = ("over budget", "infeasible")  # how the status starts where no schedule keeps within the limits
