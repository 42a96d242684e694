-- Prints what the layout of the `Sines` patch shows, and what it sends as time passes.
local page = find('modules').children[1].children
local wave = page.osc.children.wave

local function valueOf(module, param)
  return page[module].children[param].children.value.values.text
end

local function marked(choice)
  local mark = choice.children.mark.frame
  for _, part in ipairs(choice.children) do
    if part.name == 'label' and part.frame.x == mark.x and part.frame.y == mark.y then return part.values.text end
  end
end

local function status()
  return find('status').values.text
end

print(string.format('%s: %s, %s, %s', status(), valueOf('osc', 'freq'), valueOf('env', 'attack'), marked(wave)))

local bands, highest = find('spectrum').children, 1
for i, band in ipairs(bands) do
  if band.frame.h > bands[highest].frame.h then highest = i end
end
local top, bottom = math.huge, 0
for _, bar in ipairs(find('scope').children) do
  top, bottom = math.min(top, bar.frame.y), math.max(bottom, bar.frame.y + bar.frame.h)
end
local meter, fill = find('meter'), (bottom - top) / find('scope').frame.h
print(string.format(
  'the highest band is %d, the meter is at %.0f%%, and the scope is %s',
  highest, 100 * meter.children[2].frame.w / meter.frame.w, fill > 0.95 and fill < 1.001 and 'full' or fill
))

press(wave.children.choice0)
print(marked(wave))

print('after 3 s of frames')
for _ = 1, 30 do
  receive('/meter/data', '', 0, 0, 0, 0, 0)
  wait(100)
end
print('after 3 s of silence')
for _ = 1, 30 do wait(100) end
print(status())
