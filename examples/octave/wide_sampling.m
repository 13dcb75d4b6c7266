% Importance sampling from a normal density that is wider than the variables' own.
% It uses only what MATLAB and Octave share.

addpath(getenv('PFBENCH_CLIENTS'));
task = pfbench.start();
d = task.dimension;
width = task.settings.width;
terms = zeros(0, 1);
pf = NaN;
cov = NaN;
status = 'budget';
while true
  u = width * randn(task.settings.n_samples, d);
  g = pfbench.evaluate(u);
  if isempty(g)  % The budget does not allow this batch.
    break
  end
  weights = exp(d * log(width) - 0.5 * (1 - 1 / width^2) * sum(u.^2, 2));
  answered = ~isnan(g);  % A failed call counts neither as safe nor as failed.
  terms = [terms; weights(answered) .* (g(answered) <= 0)];
  pf = min(1, mean(terms));
  cov = std(terms) / sqrt(numel(terms)) / pf;
  pfbench.record(pf);
  if cov <= task.settings.target_cov
    status = 'converged';
    break
  end
end
if pf == 0
  status = 'no_failure_found';
end
pfbench.result(pf, status, 'cov', cov);
