function answer = original(file)
  % Runs the l1-magic toolbox, which must be on the path, on a MAT-file from original.py.
  % The answer holds x, the median seconds, and the products with a matrix-free A.
  global products
  problem = load(file);
  if isfield(problem, 'A')
    operator = {problem.A, []};
  else
    operator = {@(x) measure(problem, x), @(y) spread(problem, y)};
  end
  settings = num2cell(problem.settings);
  warning('off', 'all');
  times = [];
  while sum(times) < 2 && numel(times) < 9
    products = 0;
    clock = tic;
    x = feval(problem.solver, problem.x0, operator{:}, problem.b, settings{:});
    times(end + 1) = toc(clock);
  end
  answer = struct('x', x, 'seconds', median(times), 'products', products);
end

function y = measure(problem, x)
  global products
  products = products + 1;
  if isfield(problem, 'order')
    x = x(problem.order);
  end
  spectrum = fftn(reshape(x, problem.lengths'));
  chosen = sqrt(2) * spectrum(problem.places);
  y = [real(spectrum(1)); real(chosen); imag(chosen)] / sqrt(numel(x));
end

function x = spread(problem, y)
  global products
  products = products + 1;
  parts = sqrt(2) * reshape(y(2:end), [], 2);
  spectrum = zeros(problem.lengths');
  spectrum(problem.places) = complex(parts(:, 1), parts(:, 2));
  spectrum(1) = y(1);
  x = sqrt(numel(spectrum)) * reshape(real(ifftn(spectrum)), [], 1);
  if isfield(problem, 'order')
    x(problem.order) = x;
  end
end
