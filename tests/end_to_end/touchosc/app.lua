-- As much of TouchOSC's scripting as the layouts use. What a layout sends is printed.
local root
now = 0

local function sendOSC(address, ...)
  print(table.concat({ address, ... }, ' '))
end

function each(visit, control)
  control = control or root
  visit(control)
  for _, child in ipairs(control.children) do each(visit, child) end
end

function open(layout)
  root = layout
  each(function(control)
    for _, child in ipairs(control.children) do
      child.parent, control.children[child.name] = control, child
    end
    local function change(_, key, value)
      assert(type(value) == type(control.start[key]), 'no such value: ' .. key)
      control.start[key] = value
      if control.script.onValueChanged then control.script.onValueChanged(key) end
    end
    control.values = setmetatable({}, { __index = control.start, __newindex = change })
    -- Each script has globals of its own, and no io or os.
    control.script = {
      self = control, sendOSC = sendOSC, getMillis = function() return now end,
      math = math, string = string, tonumber = tonumber,
    }
    assert(load(control.source or '', control.name, 't', control.script))()
  end)
  root.script.init()
end

-- By a path of names from the root.
function find(path)
  local control = root
  for name in path:gmatch('[^/]+') do control = assert(control.children[name], path) end
  return control
end

function move(control, x)
  control = type(control) == 'string' and find(control) or control
  control.values.x = x
  local osc = control.osc
  if osc and osc.sends then sendOSC(osc.address, osc.min + (osc.max - osc.min) * x) end
end

function press(control)
  move(control, 1)
end

function receive(address, ...)
  local arguments = {}
  for i, value in ipairs({ ... }) do arguments[i] = { tag = type(value) == 'string' and 's' or 'f', value = value } end
  if root.script.onReceiveOSC({ address, arguments }, { true }) then return end
  each(function(control)
    local osc = control.osc
    if osc and osc.receives and osc.address == address then
      control.values.x = (arguments[1].value - osc.min) / (osc.max - osc.min)
    end
  end)
end

function wait(milliseconds)
  now = now + milliseconds
  root.script.update()
end
