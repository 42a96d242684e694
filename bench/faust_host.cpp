// Plays the benchmark notes on a Faust voice: one instance per voice, 64-frame blocks,
// and envelopes computed once per block. Usage: host SECONDS OUT.f32 KEY...
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>
#include <xmmintrin.h>
#include <faust/dsp/dsp.h>
#include <faust/gui/DecoratorUI.h>
#include <faust/gui/meta.h>
#include "voice.h"
#ifdef EFFECTS
#include "effects.h"
static Effects effects;
#endif

struct Voice : GenericUI {
  mydsp dsp;
  float* freq = nullptr;
  std::vector<float*> levels;
  void addHorizontalSlider(const char* label, float* zone, float, float, float, float) override {
    if (std::strcmp(label, "freq") == 0) freq = zone; else levels.push_back(zone);
  }
};

static float envelope(float t) {
  if (t < 0.01f) return t / 0.01f;
  if (t < 0.51f) return 1 - 0.7f * (t - 0.01f) / 0.5f;
  return t < 0.85f ? 0.3f : 0.3f * (0.95f - t) / 0.1f;
}

int main(int, char** argv) {
  _mm_setcsr(_mm_getcsr() | 0x8040);
  const int seconds = std::atoi(argv[1]);
  std::vector<Voice> voices(VOICES);
  mydsp::classInit(48000);
  for (int v = 0; v < VOICES; v++) {
    voices[v].dsp.instanceInit(48000);
    voices[v].dsp.buildUserInterface(&voices[v]);
    *voices[v].freq = 440 * std::exp2((std::atoi(argv[3 + v]) - 69) / 12.0);
  }
#ifdef EFFECTS
  effects.init(48000);
#endif
  FILE* out = std::fopen(argv[2], "wb");
  for (long frame = 0; frame < 48000L * seconds; frame += 64) {
    float mix[64] = {}, block[64], *outputs[] = {block};
    for (int v = 0; v < VOICES; v++) {
      const long age = frame - 48000L * v / VOICES;
      const float t = age % 48000 / 48000.0f;
      if (age < 0 || t >= 0.95f) continue;
      for (float* level : voices[v].levels) *level = envelope(t);
      voices[v].dsp.compute(64, nullptr, outputs);
      for (int i = 0; i < 64; i++) mix[i] += block[i];
    }
#ifdef EFFECTS
    float right[64], *dry[] = {mix}, *wet[] = {block, right};
    effects.compute(64, dry, wet);
    std::memcpy(mix, block, sizeof mix);
#endif
    std::fwrite(mix, sizeof mix, 1, out);
  }
  return std::fclose(out);
}
