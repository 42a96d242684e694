-- Asks Tonewire for its values, keeps the streams' leases alive, and draws their frames.
local RENEWAL_MS = 3000
local SILENCE_MS = 1000
local FRAME_RATE = 15
local SPECTRUM_FLOOR_DB = -90
local METER_FLOOR_DB = -60

local renewed, heard = nil, nil
-- Values may have been missed, so the next renewal asks for them all.
local isBehind = true
local scopePeak = 0

local function clamp(share)
  return math.max(0, math.min(1, share))
end

local function renew(now)
  if isBehind then sendOSC('/hello', replyPort) end
  sendOSC('/scope/subscribe', '', #self.children.scope.children + 1, FRAME_RATE)
  sendOSC('/spectrum/subscribe', '', #self.children.spectrum.children, FRAME_RATE)
  sendOSC('/meter/subscribe', '', FRAME_RATE)
  renewed, isBehind = now, false
end

function init()
  heard, isBehind = getMillis(), true
  renew(heard)
end

function update()
  local now = getMillis()
  if now - heard > SILENCE_MS then
    isBehind = true
    self.children.status.values.text = 'No reply. Is the Receive Port ' .. replyPort .. '?'
  end
  if now - renewed >= RENEWAL_MS then renew(now) end
end

-- Each bar of the scope joins one point to the next.
local function drawScope(points)
  local bars, height = self.children.scope.children, self.children.scope.frame.h - 2
  scopePeak = math.max(0.01, scopePeak * 0.95)
  for i = 1, #points do scopePeak = math.max(scopePeak, math.abs(points[i])) end
  for i = 1, math.min(#bars, #points - 1) do
    local from, to = (1 - points[i] / scopePeak) / 2, (1 - points[i + 1] / scopePeak) / 2
    bars[i].frame.y = math.min(from, to) * height
    bars[i].frame.h = math.abs(to - from) * height + 2
  end
end

local function drawSpectrum(levels)
  local bars, height = self.children.spectrum.children, self.children.spectrum.frame.h
  for i = 1, math.min(#bars, #levels) do
    local top = (height - 1) * clamp(levels[i] / SPECTRUM_FLOOR_DB)
    bars[i].frame.y = top
    bars[i].frame.h = height - top
  end
end

local function drawMeter(levels)
  local meter = self.children.meter
  for side = 1, math.min(2, #levels) do
    local decibels = 20 * math.log(math.max(levels[side], 1e-6)) / math.log(10)
    meter.children[side].frame.w = 1 + (meter.frame.w - 1) * clamp(1 - decibels / METER_FLOOR_DB)
  end
end

local displays = { ['/scope/data'] = drawScope, ['/spectrum/data'] = drawSpectrum, ['/meter/data'] = drawMeter }

function onReceiveOSC(message)
  local draw, arguments = displays[message[1]], message[2]
  if not draw then return false end
  -- The first argument is the port.
  local numbers = {}
  for i = 2, #arguments do numbers[i - 1] = arguments[i].value end
  draw(numbers)
  heard = getMillis()
  self.children.status.values.text = 'Connected'
  return true
end
