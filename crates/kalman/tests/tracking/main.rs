//! Tracking against the textbook's equations on dense matrices, and against closed forms.

mod blocks;
mod building;
mod editing;
mod iterated;
mod late;
mod lists;
mod lockout;
mod modes;
mod oracle;
mod preview;
