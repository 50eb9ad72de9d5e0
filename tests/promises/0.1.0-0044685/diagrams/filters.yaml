format: 1
dt: 0.1
steps: 24
inputs:
  butterworth_lowpass_1_u: {shape: [2]}
  butterworth_lowpass_2_u: {shape: [2]}
  butterworth_lowpass_5_u: {shape: [2]}
  butterworth_highpass_1_u: {shape: [2]}
  butterworth_highpass_2_u: {shape: [2]}
  butterworth_highpass_5_u: {shape: [2]}
  butterworth_bandpass_1_u: {shape: [2]}
  butterworth_bandpass_2_u: {shape: [2]}
  butterworth_bandpass_5_u: {shape: [2]}
  butterworth_bandstop_1_u: {shape: [2]}
  butterworth_bandstop_2_u: {shape: [2]}
  butterworth_bandstop_5_u: {shape: [2]}
  lag_u: {shape: []}
blocks:
  butterworth_lowpass_1: {type: butterworth, kind: lowpass, order: 1, cutoff: 0.4, settled: false, in: {
      u: butterworth_lowpass_1_u}}
  butterworth_lowpass_2: {type: butterworth, kind: lowpass, order: 2, cutoff: 0.4, settled: false, in: {
      u: butterworth_lowpass_2_u}}
  butterworth_lowpass_5: {type: butterworth, kind: lowpass, order: 5, cutoff: 0.4, settled: true, in: {
      u: butterworth_lowpass_5_u}}
  butterworth_highpass_1: {type: butterworth, kind: highpass, order: 1, cutoff: 1, settled: false, in: {
      u: butterworth_highpass_1_u}}
  butterworth_highpass_2: {type: butterworth, kind: highpass, order: 2, cutoff: 1, settled: false, in: {
      u: butterworth_highpass_2_u}}
  butterworth_highpass_5: {type: butterworth, kind: highpass, order: 5, cutoff: 1, settled: true, in: {
      u: butterworth_highpass_5_u}}
  butterworth_bandpass_1: {type: butterworth, kind: bandpass, order: 1, cutoff: [0.1, 2], settled: false,
    in: {u: butterworth_bandpass_1_u}}
  butterworth_bandpass_2: {type: butterworth, kind: bandpass, order: 2, cutoff: [0.1, 2], settled: false,
    in: {u: butterworth_bandpass_2_u}}
  butterworth_bandpass_5: {type: butterworth, kind: bandpass, order: 5, cutoff: [0.1, 2], settled: true,
    in: {u: butterworth_bandpass_5_u}}
  butterworth_bandstop_1: {type: butterworth, kind: bandstop, order: 1, cutoff: [1, 1.5], settled: false,
    in: {u: butterworth_bandstop_1_u}}
  butterworth_bandstop_2: {type: butterworth, kind: bandstop, order: 2, cutoff: [1, 1.5], settled: false,
    in: {u: butterworth_bandstop_2_u}}
  butterworth_bandstop_5: {type: butterworth, kind: bandstop, order: 5, cutoff: [1, 1.5], settled: true,
    in: {u: butterworth_bandstop_5_u}}
  lag: {type: transfer_function, numerator: [1, 0, 2, 9], denominator: [1, 4, 6, 5], continuous: true,
    in: {u: lag_u}}
outputs:
  butterworth_lowpass_1.y: butterworth_lowpass_1.y
  butterworth_lowpass_2.y: butterworth_lowpass_2.y
  butterworth_lowpass_5.y: butterworth_lowpass_5.y
  butterworth_highpass_1.y: butterworth_highpass_1.y
  butterworth_highpass_2.y: butterworth_highpass_2.y
  butterworth_highpass_5.y: butterworth_highpass_5.y
  butterworth_bandpass_1.y: butterworth_bandpass_1.y
  butterworth_bandpass_2.y: butterworth_bandpass_2.y
  butterworth_bandpass_5.y: butterworth_bandpass_5.y
  butterworth_bandstop_1.y: butterworth_bandstop_1.y
  butterworth_bandstop_2.y: butterworth_bandstop_2.y
  butterworth_bandstop_5.y: butterworth_bandstop_5.y
  lag.y: lag.y
metrics: {}
