classdef WecrtController < matlab.System
    % WecrtController  wecrt as a Simulink block, for WEC-Sim.
    %
    % UNTESTED: this file has never been run in MATLAB.
    %
    % Once, in a fresh MATLAB session, choose a Python that has wecrt and that your
    % release supports. Out of process, its libraries cannot clash with MATLAB's:
    %
    %   pyenv('Version', '/path/to/.venv/bin/python', 'ExecutionMode', 'OutOfProcess')
    %
    % In the model:
    %   1. Use a "Translational PTO Actuation Force" block (or "Rotational PTO
    %      Actuation Torque"), with the PTO's own stiffness and damping at zero.
    %   2. From its response bus select position and velocity, and from each of those
    %      element 3 (or 5, for rotation). These are the PTO's own, not the body's,
    %      whose position is that of its centre of gravity. Both must be zero at rest.
    %   3. Feed them to a "MATLAB System" block that names this class, and its output
    %      to the PTO's force. For several take-offs, use vectors in the config's order.
    %   4. Make simu.dt divide Period, if the solver has a fixed step.
    %
    % Sign. wecrt's force acts on the mover along positive position, so a damper is
    % -c * velocity and the absorbed power is -force * velocity. WEC-Sim logs a PTO's
    % power as force * velocity, which is negative while it absorbs. Run first with
    % Controller = 'damper': if the motion grows or wecrt trips on force_direction,
    % the joint takes its force the other way, so set ForceSign to -1.
    %
    % Time. Each call of step is one period to wecrt, and cannot be taken back. So this
    % block has a discrete sample time: Simulink calls it once a period and holds the
    % force, also through a solver's minor and rejected steps. If Simulink reports an
    % algebraic loop, put a Unit Delay on the force, and add one period to loop.delay_s.
    %
    % Python objects cannot be compiled, so the block is always interpreted: use the
    % Normal simulation mode. A "MATLAB Function" block is always compiled. To use one,
    % keep the controller in a persistent variable of a function in a file of its own,
    % declare that function coder.extrinsic, set the force to zeros before the call so
    % that its size is known, and give the block the same discrete sample time.

    properties (Nontunable)
        Config = 'wavebot'  % Shipped config, or a TOML file that models your device
        Controller = 'mpc'  % Controller
        Period = 0.02       % Period in s, which sets loop.period_s
        ForceSign = 1       % Sign of the joint's force, 1 or -1
    end

    properties (Access = private)
        Loop       % the wecrt.Controller
        LastState
    end

    methods (Access = protected)
        function setupImpl(obj)
            wecrt = py.importlib.import_module('wecrt');
            make = py.getattr(wecrt, 'Controller');  % wecrt loads its names on first use
            overrides = py.dict();
            overrides{'loop.period_s'} = obj.Period;
            obj.Loop = make(obj.Config, pyargs('controller', obj.Controller, 'overrides', overrides));
        end

        function resetImpl(obj)
            obj.Loop.reset();
            obj.LastState = 'running';
        end

        function force = stepImpl(obj, position, velocity)
            % Lists pass between the two in every release and execution mode.
            answer = obj.Loop.step(py.list(num2cell(position(:).')), py.list(num2cell(velocity(:).')));
            force = obj.ForceSign * reshape(cellfun(@double, cell(answer.tolist())), size(position));

            state = char(obj.Loop.state);
            if ~strcmp(state, obj.LastState)  % after a fault, the force is the safe state's
                summary = obj.Loop.summary;
                warning('wecrt:state', 'wecrt is now %s: %s', state, char(py.str(summary{'reason'})));
                obj.LastState = state;
            end
        end

        function time = getSampleTimeImpl(obj)
            time = createSampleTime(obj, 'Type', 'Discrete', 'SampleTime', obj.Period);
        end

        % Simulink cannot work these out from code that calls Python.
        function shape = getOutputSizeImpl(obj)
            shape = propagatedInputSize(obj, 1);
        end

        function name = getOutputDataTypeImpl(~)
            name = 'double';
        end

        function flag = isOutputComplexImpl(~)
            flag = false;
        end

        function flag = isOutputFixedSizeImpl(~)
            flag = true;
        end
    end

    methods (Static, Access = protected)
        function mode = getSimulateUsingImpl
            mode = 'Interpreted execution';
        end

        function flag = showSimulateUsingImpl
            flag = false;
        end
    end
end
