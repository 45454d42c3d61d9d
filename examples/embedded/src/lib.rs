//! What the programs need of the board: a target to track, a clock, and a line to the debugger.
#![no_std]

use core::hint::black_box;
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use semihosting::{io::Write, process};

pub const STEPS: u32 = 1000;

/// The target's velocity, in m/s.
pub const VELOCITY: [f32; 2] = [2.0, -1.0];

/// Where a receiver puts the target at this time. It is off by half a metre, to either side in turn.
pub fn fix(step: u32, time: f32) -> [f32; 2] {
    let error = if step.is_multiple_of(2) { 0.5 } else { -0.5 };
    black_box([VELOCITY[0] * time + error, VELOCITY[1] * time - error])
}

/// Whether a state of (x, y, ẋ, ẏ) is nearer to the target than one fix is.
pub fn is_on_target(state: &[f32], time: f32) -> bool {
    let near = |found: f32, truth: f32| (found - truth).abs() < 0.1;
    (0..2).all(|i| near(state[i], VELOCITY[i] * time) && near(state[2 + i], VELOCITY[i]))
}

/// Runs the steps, and prints the ticks of the processor's clock that they took.
pub fn timed(mut step: impl FnMut(u32) -> kalman::Result<()>) -> kalman::Result<()> {
    const TOP: u32 = 0x00ff_ffff;
    // SAFETY: nothing else uses the timer.
    let mut clock = unsafe { cortex_m::Peripherals::steal() }.SYST;
    clock.set_clock_source(SystClkSource::Core);
    clock.set_reload(TOP);
    clock.clear_current();
    clock.enable_counter();

    let start = SYST::get_current();
    (0..STEPS).try_for_each(&mut step)?;
    print(start.wrapping_sub(SYST::get_current()) & TOP, b" ticks for 1000 steps\n");
    Ok(())
}

/// `core::fmt` would take more flash than this.
fn print(mut number: u32, unit: &[u8]) {
    let mut digits = [b' '; 8];
    for digit in digits.iter_mut().rev() {
        if number > 0 {
            (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
        }
    }
    if let Ok(mut out) = semihosting::io::stdout() {
        let _ = (out.write(&digits), out.write(unit));
    }
}

/// Ends the program, and with it qemu. The status is 0 if the answer was right.
pub fn finish(is_right: kalman::Result<bool>) -> ! {
    process::exit(i32::from(!matches!(is_right, Ok(true))))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    process::exit(2)
}

/// The board's part of the vector table. No interrupt is enabled, so one entry does for the usual 240.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".vector_table.interrupts")]
static __INTERRUPTS: [usize; 1] = [0];

/// The default would loop for ever.
#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    process::exit(3)
}
