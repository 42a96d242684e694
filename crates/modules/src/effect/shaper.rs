//! Waveshaping distortion, oversampled to keep its aliases down.

use tonewire_dsp::oversample::Oversampler;

use crate::api::prelude::*;

choice! {
    enum Shape {
        Hard = "hard",
        Soft = "soft",
        Overdrive = "overdrive",
        Fuzz = "fuzz",
        Fold = "fold",
    }
}

pub(crate) struct Shaper {
    shape: Shape,
    factor: usize,
}

impl Module for Shaper {
    type State<V: Lanes> = Oversampler<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("shaper", "effect", "Distortion by a fixed curve")
            .input(PortInfo::audio("in", "The signal"))
            .choice_of("shape", Shape::Soft, "The curve")
            .knob("drive", Knob::new(Unit::Gain, 0.0..=100.0, 1.0), "The gain before the curve")
            .knob("min", Knob::new(Unit::None, -4.0..=4.0, -1.0), "Where `hard` clips and `fold` turns, below")
            .knob("max", Knob::new(Unit::None, -4.0..=4.0, 1.0), "Where `hard` clips and `fold` turns, above")
            .knob("mix", Knob::fraction(1.0), "From clean to distorted")
            .choice("oversample", &[1, 2, 4, 8], 2, "More gives fewer aliases; 1 gives the bare curve, with no delay")
            .output(PortInfo::audio("out", "The distorted signal"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { shape: settings.choice("shape"), factor: settings.integer("oversample") as usize })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, oversampler: &mut Oversampler<V>, io: &mut Io<'_, V>) {
        // Passing a constant gives the usual factors loops of their own, whose state stays in registers.
        match self.factor {
            1 => self.distort(1, oversampler, io),
            2 => self.distort(2, oversampler, io),
            factor => self.distort(factor, oversampler, io),
        }
    }
}

impl Shaper {
    #[inline(always)]
    fn distort<V: Lanes>(&self, factor: usize, oversampler: &mut Oversampler<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [drive, min, max, mix] = io.knobs();
        let [out] = io.outputs();
        let mut frames = [V::zero(); 8];
        for i in 0..io.frames {
            oversampler.up(input.at(i), factor, &mut frames);
            // The clean signal is mixed in here, so that it is delayed as much as the distorted one.
            for clean in &mut frames[..factor] {
                let shaped = self.shape.apply(*clean * drive.at(i), min.at(i), max.at(i));
                *clean = shaped.mul_add(mix.at(i), *clean * (V::one() - mix.at(i)));
            }
            out.set(i, oversampler.down(&mut frames, factor));
        }
    }
}

impl Shape {
    #[inline(always)]
    fn apply<V: Lanes>(self, x: V, min: V, max: V) -> V {
        match self {
            Shape::Hard => x.clamp(min, max),
            Shape::Soft => math::tanh(x),
            Shape::Overdrive => {
                let knee = x.abs().mul_add(-3.0, 2.0).max(0.0);
                x.abs().lt(1.0 / 3.0).select(x + x, (knee * knee).mul_add(-1.0 / 3.0, 1.0).copysign(x))
            }
            Shape::Fuzz => (V::one() - math::exp(-x.abs())).copysign(x),
            Shape::Fold => {
                let period = ((max - min) * 2.0).max(1e-6);
                let cycles = (x - min) / period;
                cycles.past_whole().abs().mul_add(period, min)
            }
        }
    }
}
