//! A HackRF's samples, taken straight from its driver's ring of USB transfers.
//!
//! SoapyHackRF's own `readStream` has two faults. Version 0.3.3 drops the end of a transfer when a
//! read times out across it. And every version skips a slot of the ring if a transfer completes
//! while a slot is held, which `readStream` does throughout its copy. The reader is then given that
//! slot's old samples as new. So a slot is let go before it is copied, which leaves a few
//! instructions for that to happen in, and is then marked, which shows when it has happened.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_int, c_void};
use std::{ptr, slice};

use soapysdr::{Args, Error, ErrorCode};
use soapysdr_sys as sys;

use super::stream::Input;
use crate::chunk::Chunk;

const SAMPLE_BYTES: usize = 2;
/// Written over the start of each slot that has been read.
const MARK: &[u8; 32] = b"\x80\x7f slot read by downrange; old \x7f";

pub struct Ring {
    /// A second handle on a device that is open already.
    device: *mut sys::SoapySDRDevice,
    stream: *mut sys::SoapySDRStream,
    slot_bytes: usize,
    /// The latest transfer, and the bytes of it that have been given.
    transfer: Chunk,
    given: usize,
}

// SAFETY: SoapySDR's devices and streams may be used from any thread, by one at a time.
unsafe impl Send for Ring {}

fn error(code: c_int) -> Error {
    // SAFETY: the answer is a terminated string that lasts until this thread's next call.
    let message = unsafe { CStr::from_ptr(sys::SoapySDRDevice_lastError()) };
    let code = match code {
        sys::SOAPY_SDR_TIMEOUT => ErrorCode::Timeout,
        sys::SOAPY_SDR_OVERFLOW => ErrorCode::Overflow,
        _ => ErrorCode::StreamError,
    };
    Error { code, message: message.to_string_lossy().into() }
}

impl Ring {
    /// Opens a CS8 stream. SoapySDR shares the open device among all who name it as it was `found`.
    pub fn open(found: &Args, arguments: &str) -> Result<Self, Error> {
        let (device, stream) = (ptr::null_mut(), ptr::null_mut());
        let mut ring = Self { device, stream, slot_bytes: 0, transfer: Chunk::default(), given: 0 };
        let arguments = Args::from(arguments);
        // SAFETY: the arguments outlast each call, and each handle is checked before its use. The
        // slots are the driver's until the stream is closed, and nothing writes to them before it
        // is activated.
        unsafe {
            ring.device = sys::SoapySDRDevice_make(found.as_raw_const());
            if ring.device.is_null() {
                return Err(error(sys::SOAPY_SDR_STREAM_ERROR));
            }
            ring.stream = sys::SoapySDRDevice_setupStream(
                ring.device,
                sys::SOAPY_SDR_RX as c_int,
                c"CS8".as_ptr(),
                [0].as_ptr(),
                1,
                arguments.as_raw_const(),
            );
            if ring.stream.is_null() {
                return Err(error(sys::SOAPY_SDR_STREAM_ERROR));
            }
            let (device, stream) = (ring.device, ring.stream);
            ring.slot_bytes = SAMPLE_BYTES * sys::SoapySDRDevice_getStreamMTU(device, stream);
            for handle in 0..sys::SoapySDRDevice_getNumDirectAccessBuffers(device, stream) {
                let mut slot: *mut c_void = ptr::null_mut();
                sys::SoapySDRDevice_getDirectAccessBufferAddrs(device, stream, handle, &mut slot);
                if slot.is_null() || ring.slot_bytes < MARK.len() {
                    return Err(error(sys::SOAPY_SDR_STREAM_ERROR));
                }
                slot.cast::<u8>().copy_from(MARK.as_ptr(), MARK.len());
            }
        }
        ring.transfer = Chunk::new(ring.slot_bytes);
        Ok(ring)
    }

    fn take_transfer(&mut self, timeout_us: i64) -> Result<(), Error> {
        let (mut handle, mut slot) = (0, ptr::null());
        (self.transfer.length, self.given) = (0, 0);
        // SAFETY: the handles are open. The slot stays allocated until the stream is closed, and
        // the driver does not come round to it again before all others are full, which it then
        // reports as an overflow.
        unsafe {
            let count = sys::SoapySDRDevice_acquireReadBuffer(
                self.device,
                self.stream,
                &mut handle,
                &mut slot,
                &mut 0,
                &mut 0,
                timeout_us as _,
            );
            if count < 0 {
                return Err(error(count));
            }
            sys::SoapySDRDevice_releaseReadBuffer(self.device, self.stream, handle);
            let length = (SAMPLE_BYTES * count as usize).min(self.slot_bytes);
            self.transfer.append(slice::from_raw_parts(slot.cast(), length));
            slot.cast::<u8>().cast_mut().copy_from(MARK.as_ptr(), MARK.len());
        }
        if self.transfer.bytes().starts_with(MARK) {
            self.transfer.length = 0;
            return Err(Error { code: ErrorCode::Overflow, message: String::new() });
        }
        Ok(())
    }
}

impl Input for Ring {
    fn activate(&mut self) -> Result<(), Error> {
        // SAFETY: the handles are open.
        match unsafe { sys::SoapySDRDevice_activateStream(self.device, self.stream, 0, 0, 0) } {
            0 => Ok(()),
            code => Err(error(code)),
        }
    }

    fn read(&mut self, room: &mut [u8], timeout_us: i64) -> Result<(usize, i64), Error> {
        if self.given == self.transfer.length {
            self.take_transfer(timeout_us)?;
        }
        let rest = &self.transfer.bytes()[self.given..];
        let bytes = rest.len().min(room.len());
        room[..bytes].copy_from_slice(&rest[..bytes]);
        self.given += bytes;
        Ok((bytes / SAMPLE_BYTES, 0))
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: each handle that is not null is open, and is not used again.
        unsafe {
            if !self.stream.is_null() {
                sys::SoapySDRDevice_deactivateStream(self.device, self.stream, 0, 0);
                sys::SoapySDRDevice_closeStream(self.device, self.stream);
            }
            if !self.device.is_null() {
                sys::SoapySDRDevice_unmake(self.device);
            }
        }
    }
}
