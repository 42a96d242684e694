-- Moves the mark behind the button that this fader's position stands for.
function onValueChanged(key)
  if key ~= 'x' then return end
  local parts = self.parent.children
  local button = parts[string.format('choice%d', math.floor(self.values.x * last + 0.5))]
  parts.mark.frame.x = button.frame.x
  parts.mark.frame.y = button.frame.y
end
