-- Shows the value at the fader's position, to three figures.
local function value(position)
  if curve == 'log' then return from * (to / from) ^ position end
  if curve == 'cubic' then return from + (to - from) * position ^ 3 end
  local linear = from + (to - from) * position
  if curve == 'steps' then return math.floor(linear + 0.5) end
  -- The middle of a fader that goes both ways is 0, whatever a float makes of it.
  return math.abs(linear) < (to - from) * 1e-6 and 0 or linear
end

local function rounded(number)
  return tonumber(string.format('%.2e', number))
end

function onValueChanged(key)
  if key ~= 'x' then return end
  local number, symbol = rounded(value(self.values.x)), unit
  if unit == ' Hz' and number >= 1000 then number, symbol = number / 1000, ' kHz' end
  if unit == ' s' and number > 0 and number < 1 then number, symbol = number * 1000, ' ms' end
  self.parent.children.value.values.text = string.format('%g', number) .. symbol
end
