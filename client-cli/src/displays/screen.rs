//! The full-screen terminal, which is restored on drop, and the graph widget that the views draw.

use std::io::{self, Stdout, stdout};
use std::time::Duration;

use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEventKind, KeyModifiers};
use ratatui::crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode};
use ratatui::crossterm::{ExecutableCommand, cursor};
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::canvas::{self, Canvas};
use ratatui::widgets::{Block, Widget};
use tonewire_protocol::{Code, Problem, round_number};

use super::view::View;
use crate::failure::Failure;

pub(super) struct Screen {
    terminal: Terminal<CrosstermBackend<Stdout>>,
    is_frozen: bool,
    is_stale: bool,
}

impl Screen {
    pub(super) fn open() -> Result<Self, Failure> {
        let terminal = Terminal::new(CrosstermBackend::new(stdout())).map_err(failure)?;
        let screen = Self { terminal, is_frozen: false, is_stale: true };
        enable_raw_mode().and_then(|()| stdout().execute(EnterAlternateScreen).map(drop)).map_err(failure)?;
        Ok(screen)
    }

    pub(super) fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    pub(super) fn mark_stale(&mut self) {
        self.is_stale = true;
    }

    /// Handles key presses, and redraws `view` if needed. False once the user quits.
    pub(super) fn show(&mut self, view: &dyn View) -> Result<bool, Failure> {
        while event::poll(Duration::ZERO).map_err(failure)? {
            self.is_stale = true;
            let Event::Key(key) = event::read().map_err(failure)? else { continue };
            match key.code {
                _ if key.kind == KeyEventKind::Release => {}
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                    return Err(Failure::Interrupted);
                }
                KeyCode::Char('q' | 'Q') | KeyCode::Esc => return Ok(false),
                KeyCode::Char(' ') => self.is_frozen = !self.is_frozen,
                _ => {}
            }
        }
        if std::mem::take(&mut self.is_stale) {
            let keys =
                if self.is_frozen { " frozen: space goes on ".yellow() } else { " space freezes, q leaves ".dim() };
            let drawn = self.terminal.draw(|frame| {
                view.draw(frame);
                frame.render_widget(Block::new().title_bottom(Line::from(keys).right_aligned()), frame.area());
            });
            drawn.map_err(failure)?;
        }
        Ok(true)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = stdout().execute(LeaveAlternateScreen);
        let _ = stdout().execute(cursor::Show);
        let _ = disable_raw_mode();
    }
}

fn failure(error: io::Error) -> Failure {
    let problem = Problem::new(Code::System, format!("cannot draw in this terminal: {error}"));
    Failure::Usage(problem.hint("`--json` and `--count` print lines instead"))
}

/// A position on an axis, from 0 to 1, and its label.
pub(super) type Tick = (f64, String);

/// Lines within a frame, with labels at their exact positions: ratatui's own chart can only space them evenly.
pub(super) struct Graph {
    pub(super) title: String,
    pub(super) x_ticks: Vec<Tick>,
    pub(super) y_ticks: Vec<Tick>,
    /// From 0 to 1, across and up.
    pub(super) segments: Vec<[(f64, f64); 2]>,
}

impl Widget for Graph {
    fn render(self, area: Rect, buffer: &mut ratatui::buffer::Buffer) {
        const MARGIN: u16 = 9;
        let [above, below, _keys] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(1), Constraint::Length(1)]).areas(area);
        let [left, framed] = Layout::horizontal([Constraint::Length(MARGIN), Constraint::Fill(1)]).areas(above);
        let inside = framed.inner(Margin::new(1, 1));
        if inside.is_empty() {
            return "The window is too small".render(area, buffer);
        }
        let block = Block::bordered().border_style(Color::DarkGray).title(format!(" {} ", self.title).bold().reset());
        let canvas = Canvas::default().block(block).x_bounds([0.0, 1.0]).y_bounds([0.0, 1.0]).paint(|context| {
            for &[(x1, y1), (x2, y2)] in &self.segments {
                context.draw(&canvas::Line::new(x1, y1.clamp(0.0, 1.0), x2, y2.clamp(0.0, 1.0), Color::Cyan));
            }
        });
        canvas.render(framed, buffer);

        let cell = |position: f64, cells: u16| ((position * f64::from(cells)) as u16).min(cells - 1);
        for (position, label) in &self.y_ticks {
            let y = inside.y + cell(1.0 - position, inside.height);
            Line::from(format!("{label:>0$} ", usize::from(MARGIN) - 1)).render(Rect { y, height: 1, ..left }, buffer);
            buffer[(framed.x, y)].set_char('┤');
        }
        let mut free_from = 0;
        for (position, label) in &self.x_ticks {
            let x = inside.x + cell(*position, inside.width);
            let width = label.chars().count() as u16;
            let start = x.saturating_sub(width / 2).min(area.right().saturating_sub(width));
            if start >= free_from {
                label.as_str().render(Rect { x: start, width, ..below }.intersection(area), buffer);
                buffer[(x, framed.bottom() - 1)].set_char('┬');
                free_from = start + width + 2;
            }
        }
    }
}

/// Round values from 0 to `end`, for an axis that is `width` cells long.
pub(super) fn even_ticks(end: f64, width: u16, label: impl Fn(f64) -> String) -> Vec<Tick> {
    let step = round_number(end / f64::from(width / 12).max(1.0));
    let values = (0..=(end / step * 1.001) as u32).map(|count| f64::from(count) * step);
    values.map(|value| (value / end, if value == 0.0 { "0".into() } else { label(value) })).collect()
}
