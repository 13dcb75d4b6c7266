classdef pfbench
  % pfbench's client for a method in MATLAB or Octave.
  %
  %   addpath(getenv('PFBENCH_CLIENTS'));
  %   task = pfbench.start();    % dimension, n_components, max_calls, seed, settings; seeds rng
  %   g = pfbench.evaluate(u);   % u has a point a row; [] if the budget does not allow them
  %   pfbench.record(pf);        % a row of the trace, with any further name-value pairs
  %   pfbench.result(pf, 'converged', 'cov', 0.05);

  methods (Static)
    function task = start()
      if exist('OCTAVE_VERSION', 'builtin')
        crash_dumps_octave_core(false);  % An interrupted run would leave octave-workspace behind.
      end
      task = jsondecode(pfbench.receive());
      rng(task.seed);
    end

    function g = evaluate(u, component)
      % A column of responses, with NaN for a failed call that the user leaves out.
      % component counts from 1; 'all' gives a column for each component.
      option = '';
      key = 'g';
      if nargin > 1 && strcmp(component, 'all')
        option = ',"components":true';
        key = 'components';
      elseif nargin > 1
        option = sprintf(',"component":%d', component - 1);
      end
      pfbench.send(['{"evaluate":' pfbench.rows(u) option '}']);
      line = pfbench.receive();
      g = [];
      if ~strncmp(line, '{"stop"', 7) && ~isempty(u)
        % jsondecode may change a number's last digit, and gives null no fixed type.
        text = strrep(line(strfind(line, ['"' key '"']) + numel(key) + 3:end), 'null', 'NaN');
        text(text == '[' | text == ']' | text == ',') = ' ';
        g = reshape(sscanf(text, '%f'), [], size(u, 1)).';
      end
    end

    function keep_design()
      pfbench.send('{"keep_design":true}');
    end

    function record(pf, varargin)
      pfbench.send(['{"record":' pfbench.object([{'pf', pf}, varargin]) '}']);
    end

    function result(pf, status, varargin)
      pfbench.send(['{"result":' pfbench.object([{'pf', pf, 'status', status}, varargin]) '}']);
    end

    function send(line)
      fprintf('\n%s\n', line);  % The first newline ends any line that the method has begun.
      if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);
      end
    end

    function line = receive()
      persistent stream
      if isempty(stream)
        stream = fopen('/dev/stdin', 'r');
      end
      % Octave's fgetl looks beyond the newline, and so would wait for the next answer.
      line = fscanf(stream, ' %[^\n]', 1);
      if isempty(line)
        error('pfbench has ended the run. Start this script through pfbench.');
      end
    end

    function text = rows(u)
      % jsonencode would flatten one row or one column, and Octave's keeps only 15 decimals.
      text = '[]';
      if ~isempty(u)
        row = repmat('%.17g,', 1, size(u, 2));
        text = sprintf(['[' row(1:end - 1) '],'], double(u).');
        text = ['[' pfbench.with_nulls(text(1:end - 1)) ']'];
      end
    end

    function text = object(pairs)
      items = cell(1, numel(pairs) / 2);
      for k = 1:numel(items)
        value = pairs{2 * k};
        if isstruct(value) && isscalar(value)
          text = pfbench.object(reshape([fieldnames(value), struct2cell(value)].', 1, []));
        elseif isnumeric(value) && isscalar(value)
          text = pfbench.with_nulls(sprintf('%.17g', value));
        elseif isnumeric(value) && isvector(value) && ~isempty(value)
          text = pfbench.rows(value(:).');
          text = text(2:end - 1);
        elseif isnumeric(value)
          text = pfbench.rows(value);
        else
          text = jsonencode(value);
        end
        items{k} = [jsonencode(pairs{2 * k - 1}) ':' text];
      end
      text = ['{' strjoin(items, ',') '}'];
    end

    function text = with_nulls(text)
      for word = {'-Inf', 'Inf', 'NaN', 'NA'}
        text = strrep(text, word{1}, 'null');
      end
    end
  end
end
