format: 1
dt: 0.1
steps: 24
inputs:
  the_differentiator_u: {shape: [2]}
  the_integrator_u: {shape: [2]}
  the_state_space_u: {shape: []}
  the_state_space_w: {shape: [2]}
  the_pid_u: {shape: [2]}
  the_transfer_function_u: {shape: [2]}
  the_fir_u: {shape: [2]}
  the_butterworth_u: {shape: [2]}
  the_kalman_prior_x: {shape: [2]}
  the_kalman_prior_P: {shape: [2, 2]}
  the_kalman_predictor_x: {shape: [2]}
  the_kalman_predictor_u: {shape: []}
  the_kalman_predictor_P: {shape: [2, 2]}
  the_innovation_z: {shape: [2]}
  the_innovation_x: {shape: [2]}
  the_kalman_gain_P: {shape: [2, 2]}
  the_kalman_gain_e: {shape: [2]}
  the_kalman_corrector_x: {shape: [2]}
  the_kalman_corrector_K: {shape: [2, 2]}
  the_kalman_corrector_e: {shape: [2]}
  the_kalman_corrector_P: {shape: [2, 2]}
  the_gain_u: {shape: [2]}
  the_sum_u1: {shape: [2]}
  the_sum_u2: {shape: []}
  the_product_u1: {shape: [2]}
  the_product_u2: {shape: []}
  the_matrix_product_u1: {shape: [3, 2]}
  the_matrix_product_u2: {shape: [2]}
  the_function_u: {shape: [2]}
  the_expression_a: {shape: [2]}
  the_expression_b: {shape: []}
  the_saturation_u: {shape: [2]}
  the_bias_estimate: {shape: [2]}
  the_bias_truth: {shape: [2]}
  the_mse_estimate: {shape: [2]}
  the_mse_truth: {shape: [2]}
  the_rmse_estimate: {shape: [2]}
  the_rmse_truth: {shape: [2]}
  the_mae_estimate: {shape: [2]}
  the_mae_truth: {shape: [2]}
  the_max_error_estimate: {shape: [2]}
  the_max_error_truth: {shape: [2]}
  the_swt_u: {shape: [2]}
  the_iswt_approximation: {shape: [3]}
  the_iswt_details: {shape: [2, 3]}
  the_threshold_u: {shape: [3, 2]}
  the_svsf_gain_e: {shape: [2]}
  the_svsf_gain_e_prev: {shape: [2]}
  the_switch_control: {shape: []}
  the_switch_on: {shape: [2]}
  the_switch_off: {shape: [2]}
  the_mux_u1: {shape: [2]}
  the_mux_u2: {shape: []}
  the_select_u: {shape: [3]}
  the_unit_delay_u: {shape: [2]}
  the_delay_u: {shape: [2]}
  the_moving_window_u: {shape: [2]}
  the_frame_u: {shape: [2]}
  the_unframe_u: {shape: [4]}
  the_rate_change_u: {shape: [2]}
  the_sensor_u: {shape: [2]}
  the_dwt_u: {shape: [12]}
  the_idwt_u: {shape: [8, 2]}
  the_complementary_combiner_low: {shape: [8]}
  the_complementary_combiner_high: {shape: [8]}
  the_lookup_table_u: {shape: [2]}
  the_lookup_table_v: {shape: []}
  the_table_row_u: {shape: []}
  the_last_error_u: {shape: [2]}
  the_first_sample_u: {shape: [2]}
  the_relay_u: {shape: [2]}
  the_rate_limiter_u: {shape: [2]}
  the_dead_zone_u: {shape: [2]}
  the_backlash_u: {shape: [2]}
  the_quantizer_u: {shape: [2]}
  the_friction_u: {shape: [2]}
  the_compare_u: {shape: [2]}
  the_compare_to: {shape: []}
  the_logic_u1: {shape: [2]}
  the_logic_u2: {shape: [2]}
  the_minimum_u1: {shape: [2]}
  the_minimum_u2: {shape: []}
  the_maximum_u1: {shape: [3]}
  the_multiport_switch_control: {shape: []}
  the_multiport_switch_u1: {shape: [2]}
  the_multiport_switch_u2: {shape: [2]}
  the_zero_pole_u: {shape: [2]}
  the_filtered_derivative_u: {shape: [2]}
  the_split_u: {shape: [3]}
  the_transport_delay_u: {shape: [2]}
  the_zero_order_hold_u: {shape: [2]}
  the_memory_u: {shape: [2]}
  the_iae_y: {shape: [2]}
  the_iae_target: {shape: []}
  the_itae_y: {shape: [2]}
  the_overshoot_y: {shape: [2]}
  the_rise_time_y: {shape: [2]}
  the_settling_time_y: {shape: [8]}
  the_backward_corrector_x: {shape: [2]}
  the_backward_corrector_P: {shape: [2, 2]}
  the_backward_corrector_x_next: {shape: [2]}
  the_backward_corrector_A: {shape: [2, 2]}
  the_backward_corrector_Q: {shape: [2, 2]}
  the_root_backward_corrector_shift: {shape: [2]}
  the_root_backward_corrector_G: {shape: [2, 2]}
  the_root_backward_corrector_prior: {shape: [2]}
  the_root_backward_corrector_L: {shape: [2, 2]}
  the_root_backward_corrector_D: {shape: [2, 2]}
  the_optional_gate_e: {shape: [2]}
  the_optional_gate_S: {shape: [2, 2]}
  the_innovation_covariance_P: {shape: [2, 2]}
  the_innovation_covariance_R: {shape: [2, 2]}
  the_membership_u: {shape: [2]}
  the_fuzzy_input_u: {shape: []}
  the_fuzzy_blend_weights: {shape: [2]}
  the_fuzzy_plant_weights: {shape: [2]}
  the_fuzzy_plant_u: {shape: []}
  the_fuzzy_plant_w: {shape: [2]}
  the_hold_out_z: {shape: [2]}
  the_cross_validation_target: {shape: [2]}
  the_cross_validation_y: {shape: [3, 2]}
  the_cross_validation_y_odd: {shape: [3, 2]}
  the_scale_selector_candidates: {shape: [3, 2]}
  the_scale_selector_score: {shape: [3]}
  the_gaussian_likelihood_e: {shape: [2]}
  the_gaussian_likelihood_S: {shape: [2, 2]}
  the_bayes_rule_log_prior: {shape: [4]}
  the_bayes_rule_log_likelihood: {shape: [4]}
  the_mixture_weights: {shape: [4]}
  the_mixture_x: {shape: [4, 2]}
  the_mixture_P: {shape: [4, 4]}
  the_particle_prior_x: {shape: [4, 2]}
  the_particle_prior_P: {shape: [2, 2]}
  the_particle_prior_log_weights: {shape: [4]}
  the_particle_predictor_x: {shape: [4, 2]}
  the_particle_predictor_mean: {shape: [2]}
  the_particle_predictor_u: {shape: []}
  the_particle_innovation_z: {shape: [2]}
  the_particle_innovation_x: {shape: [4, 2]}
  the_particle_likelihood_e: {shape: [4, 2]}
  the_particle_likelihood_z: {shape: [2]}
  the_particle_likelihood_x: {shape: [4, 2]}
  the_particle_likelihood_rejected: {shape: [2]}
  the_systematic_resampler_x: {shape: [4, 2]}
  the_systematic_resampler_weights: {shape: [4]}
  the_systematic_resampler_log_weights: {shape: [4]}
  the_mode_chain_log_posterior: {shape: [2]}
  the_model_sensor_z: {shape: [2]}
  the_model_sensor_x: {shape: [2]}
  the_model_predictor_x: {shape: [2]}
  the_model_predictor_P: {shape: [2, 2]}
  the_nonlinear_model_prior_x: {shape: [2]}
  the_nonlinear_model_prior_P: {shape: [2, 2]}
  the_nonlinear_model_innovation_z: {shape: []}
  the_nonlinear_model_innovation_x: {shape: [2]}
  the_nonlinear_model_predictor_x: {shape: [2]}
  the_nonlinear_model_predictor_P: {shape: [2, 2]}
  the_nonlinear_model_predictor_u: {shape: []}
  the_prior_choice_before: {shape: [2]}
  the_prior_choice_after: {shape: [2]}
  the_filled_measurement_x: {shape: [3]}
  the_filled_measurement_e: {shape: [2]}
  the_detail_threshold_u: {shape: [8, 2]}
  the_level_selection_u: {shape: [8, 2]}
  the_gain_averaging_u: {shape: [8, 2]}
  the_level_corrector_x: {shape: [4, 3]}
  the_level_corrector_z: {shape: [4, 2]}
  the_level_corrector_d: {shape: [4, 2]}
  the_level_corrector_K: {shape: [4, 6]}
  the_lag_estimate: {shape: [4]}
  the_lag_truth: {shape: [4]}
  the_nees_estimate: {shape: [2]}
  the_nees_truth: {shape: [2]}
  the_nees_P: {shape: [2, 2]}
  the_nis_e: {shape: [2]}
  the_nis_S: {shape: [2, 2]}
  the_nll_e: {shape: []}
  the_nll_S: {shape: []}
  the_nonlinear_plant_u: {shape: []}
  the_nonlinear_plant_w: {shape: [2]}
  the_nonlinear_prior_x: {shape: [2]}
  the_nonlinear_prior_P: {shape: [2, 2]}
  the_nonlinear_predictor_x: {shape: [2]}
  the_nonlinear_predictor_P: {shape: [2, 2]}
  the_nonlinear_predictor_u: {shape: []}
  the_nonlinear_innovation_z: {shape: [2]}
  the_nonlinear_innovation_x: {shape: [2]}
  the_unscented_predictor_x: {shape: [2]}
  the_unscented_predictor_P: {shape: [2, 2]}
  the_unscented_predictor_u: {shape: []}
  the_unscented_innovation_z: {shape: [2]}
  the_unscented_innovation_x: {shape: [2]}
  the_unscented_innovation_P: {shape: [2, 2]}
  the_outlier_gate_e: {shape: [2]}
  the_outlier_gate_S: {shape: [2, 2]}
  the_boundary_layer_e: {shape: [2]}
  the_boundary_layer_e_prev: {shape: [2]}
  the_boundary_layer_P: {shape: [2, 2]}
  the_sliding_innovation_gain_e: {shape: [2]}
  the_smoother_gain_x: {shape: [2]}
  the_smoother_gain_x_next: {shape: [2]}
  the_smoother_gain_P: {shape: [2, 2]}
  the_backward_pass_a: {shape: [3, 2]}
  the_backward_pass_G: {shape: [3, 4]}
  the_backward_pass_D: {shape: [3, 4]}
  the_root_prior_x: {shape: [2]}
  the_root_prior_L: {shape: [2, 2]}
  the_root_gain_L: {shape: [2, 2]}
  the_root_gain_e: {shape: [2]}
  the_root_corrector_x: {shape: [2]}
  the_root_corrector_L: {shape: [2, 2]}
  the_root_corrector_shift: {shape: [2]}
  the_root_corrector_W: {shape: [2, 3]}
  the_root_predictor_L: {shape: [2, 3]}
  the_root_smoother_gain_W: {shape: [2, 3]}
  the_root_smoother_gain_U: {shape: [2, 5]}
  the_covariance_matrix_u: {shape: [4]}
  the_luenberger_gain_e: {shape: []}
  the_luenberger_gain_e_prev: {shape: []}
  the_toeplitz_measurement_z: {shape: []}
  the_toeplitz_measurement_u: {shape: []}
  the_cross_product_a: {shape: [3]}
  the_cross_product_b: {shape: [3]}
  the_normalise_u: {shape: [3]}
  the_quat_product_u1: {shape: [4]}
  the_quat_product_u2: {shape: [4]}
  the_quat_inverse_q: {shape: [4]}
  the_quat_exp_v: {shape: [3]}
  the_quat_log_q: {shape: [4]}
  the_rotate_q: {shape: [4]}
  the_rotate_v: {shape: [3]}
  the_convert_rotation_u: {shape: [3, 3]}
  the_attitude_integrator_rate: {shape: [3]}
  the_angle_rmse_estimate: {shape: [3]}
  the_angle_rmse_truth: {shape: [3]}
  the_angle_rmse_scored: {shape: []}
  the_attitude_rmse_estimate: {shape: [4]}
  the_attitude_rmse_truth: {shape: [4]}
  the_attitude_rmse_scored: {shape: []}
  the_whole_sample_u: {shape: [3]}
  the_batch_mean_u: {shape: [3]}
  the_exponential_average_u: {shape: [3]}
  the_propagate_x: {shape: [2]}
  the_propagate_P: {shape: [2, 2]}
  the_propagate_a: {shape: []}
  the_backward_recursion_F: {shape: [2, 2]}
  the_backward_recursion_u: {shape: [2]}
  the_error_state_prior_x: {shape: [5]}
  the_error_state_prior_P: {shape: [4, 4]}
  the_error_injection_x: {shape: [5]}
  the_error_injection_K: {shape: [4, 2]}
  the_error_injection_e: {shape: [2]}
  the_error_injection_P: {shape: [4, 4]}
  the_error_state_predictor_x: {shape: [5]}
  the_error_state_predictor_P: {shape: [4, 4]}
  the_error_state_predictor_u: {shape: []}
blocks:
  the_differentiator: {type: differentiator, in: {u: the_differentiator_u}}
  the_integrator: {type: integrator, method: trapezoid, initial: 1, in: {u: the_integrator_u}}
  the_state_space: {type: state_space, A: [[0.9, 0.1], [-0.2, 0.8]], B: [0, 1], C: [[1, 0], [1, 1]], D: [
      1, 2], in: {u: the_state_space_u, w: the_state_space_w}}
  the_pid: {type: pid, ki: 2, kd: 0.1, tau: 0.2, low: -1, high: 1, in: {u: the_pid_u}}
  the_transfer_function: {type: transfer_function, numerator: [1, 2], denominator: [2, 1], in: {u: the_transfer_function_u}}
  the_fir: {type: fir, taps: [1, 2, 1], centred: true, in: {u: the_fir_u}}
  the_butterworth: {type: butterworth, order: 3, cutoff: 1, settled: true, in: {u: the_butterworth_u}}
  the_kalman_prior: {type: kalman_prior, x0: [1, 2], in: {x: the_kalman_prior_x, P: the_kalman_prior_P}}
  the_kalman_predictor: {type: kalman_predictor, A: [[0.9, 0.1], [-0.2, 0.8]], B: [0, 1], Q: 1, in: {
      x: the_kalman_predictor_x, u: the_kalman_predictor_u, P: the_kalman_predictor_P}}
  the_innovation: {type: innovation, C: [[1, 0], [1, 1]], in: {z: the_innovation_z, x: the_innovation_x}}
  the_kalman_gain: {type: kalman_gain, C: [[1, 0], [1, 1]], R: 1, in: {P: the_kalman_gain_P, e: the_kalman_gain_e}}
  the_kalman_corrector: {type: kalman_corrector, C: [[1, 0], [1, 1]], R: 1, in: {x: the_kalman_corrector_x,
      K: the_kalman_corrector_K, e: the_kalman_corrector_e, P: the_kalman_corrector_P}}
  the_gain: {type: gain, gain: [[0.9, 0.1], [-0.2, 0.8]], in: {u: the_gain_u}}
  the_sum: {type: sum, signs: +-, in: {u1: the_sum_u1, u2: the_sum_u2}}
  the_product: {type: product, operations: '*/', in: {u1: the_product_u1, u2: the_product_u2}}
  the_matrix_product: {type: matrix_product, in: {u1: the_matrix_product_u1, u2: the_matrix_product_u2}}
  the_function: {type: function, function: tanh, in: {u: the_function_u}}
  the_expression: {type: expression, expression: 'a[0] * sin(t) + b', in: {a: the_expression_a, b: the_expression_b}}
  the_saturation: {type: saturation, low: -0.5, high: [0, 1], in: {u: the_saturation_u}}
  the_swt: {type: swt, wavelet: db2, levels: 2, form: aligned, in: {u: the_swt_u}}
  the_iswt: {type: iswt, levels: 2, in: {approximation: the_iswt_approximation, details: the_iswt_details}}
  the_threshold: {type: threshold, threshold: [0.5, 1], rule: soft, in: {u: the_threshold_u}}
  the_svsf_gain: {type: svsf_gain, C: [[1, 0], [1, 1]], psi: [0, 1], in: {e: the_svsf_gain_e, e_prev: the_svsf_gain_e_prev}}
  the_switch: {type: switch, in: {control: the_switch_control, on: the_switch_on, off: the_switch_off}}
  the_mux: {type: mux, in: {u1: the_mux_u1, u2: the_mux_u2}}
  the_select: {type: select, index: [2, 0], in: {u: the_select_u}}
  the_unit_delay: {type: unit_delay, initial: 1, in: {u: the_unit_delay_u}}
  the_delay: {type: delay, samples: 3, in: {u: the_delay_u}}
  the_moving_window: {type: moving_window, size: 4, ahead: 1, in: {u: the_moving_window_u}}
  the_frame: {type: frame, size: 4, in: {u: the_frame_u}}
  the_unframe: {type: unframe, in: {u: the_unframe_u}}
  the_rate_change: {type: rate_change, factor: 3, between: missing, in: {u: the_rate_change_u}}
  the_constant: {type: constant, value: [[0.9, 0.1], [-0.2, 0.8]], in: {}}
  the_step: {type: step, at: 0.3, in: {}}
  the_ramp: {type: ramp, at: 0.3, in: {}}
  the_sine: {type: sine, frequency: [1, 2], in: {}}
  the_chirp: {type: chirp, f1: 2, duration: 1, in: {}}
  the_pulse: {type: pulse, period: 0.4, in: {}}
  the_prbs: {type: prbs, order: 3, hold: 2, in: {}}
  the_uniform_noise: {type: uniform_noise, high: [1, 2], in: {}}
  the_gaussian_noise: {type: gaussian_noise, cov: [[2.0, 0.5], [0.5, 1.0]], in: {}}
  the_sensor: {type: sensor, snr: 10, bias: 1, resolution: 0.01, dropout: 0.2, in: {u: the_sensor_u}}
  the_dwt: {type: dwt, wavelet: db2, in: {u: the_dwt_u}}
  the_idwt: {type: idwt, levels: 2, in: {u: the_idwt_u}}
  the_complementary_combiner: {type: complementary_combiner, levels: 2, in: {low: the_complementary_combiner_low,
      high: the_complementary_combiner_high}}
  the_clock: {type: clock, in: {}}
  the_square_wave: {type: square_wave, frequency: 1.7, amplitude: [1, 2], in: {}}
  the_sawtooth: {type: sawtooth, frequency: 1.7, in: {}}
  the_time_table: {type: time_table, times: [0, 0.25, 0.25, 0.7], values: [[0, 1], [1, 2], [3, 0], [0,
        0]], in: {}}
  the_repeating_sequence: {type: repeating_sequence, times: [0, 0.25, 0.25, 0.7], values: [[0, 1], [1,
        2], [3, 0], [0, 0]], in: {}}
  the_band_limited_noise: {type: band_limited_noise, power: [1, 2], seconds: 0.3, in: {}}
  the_lookup_table: {type: lookup_table, points: [-1, 0, 2], columns: [0, 1], values: [[1, 2], [3, 5],
      [4, 0]], in: {u: the_lookup_table_u, v: the_lookup_table_v}}
  the_table_row: {type: table_row, table: [[5, 2], [1, 7]], key: 1, in: {u: the_table_row_u}}
  the_last_error: {type: last_error, in: {u: the_last_error_u}}
  the_first_sample: {type: first_sample, in: {u: the_first_sample_u}}
  the_relay: {type: relay, on_above: 0.5, off_below: -0.5, in: {u: the_relay_u}}
  the_rate_limiter: {type: rate_limiter, rise: 3, fall: [1, inf], in: {u: the_rate_limiter_u}}
  the_dead_zone: {type: dead_zone, low: -0.5, high: 0.2, in: {u: the_dead_zone_u}}
  the_backlash: {type: backlash, width: 1, in: {u: the_backlash_u}}
  the_quantizer: {type: quantizer, step: 0.3, in: {u: the_quantizer_u}}
  the_friction: {type: friction, coulomb: 1, viscous: 2, in: {u: the_friction_u}}
  the_compare: {type: compare, relation: <=, in: {u: the_compare_u, to: the_compare_to}}
  the_logic: {type: logic, operation: nand, in: {u1: the_logic_u1, u2: the_logic_u2}}
  the_minimum: {type: minimum, in: {u1: the_minimum_u1, u2: the_minimum_u2}}
  the_maximum: {type: maximum, in: {u1: the_maximum_u1}}
  the_multiport_switch: {type: multiport_switch, in: {control: the_multiport_switch_control, u1: the_multiport_switch_u1,
      u2: the_multiport_switch_u2}}
  the_zero_pole: {type: zero_pole, zeros: 0.5, poles: [(0.1+0.5j), (0.1-0.5j)], in: {u: the_zero_pole_u}}
  the_filtered_derivative: {type: filtered_derivative, tau: 0.2, in: {u: the_filtered_derivative_u}}
  the_split: {type: split, parts: 2, index: 0, in: {u: the_split_u}}
  the_transport_delay: {type: transport_delay, seconds: 0.25, in: {u: the_transport_delay_u}}
  the_zero_order_hold: {type: zero_order_hold, in: {u: the_zero_order_hold_u}}
  the_memory: {type: memory, in: {u: the_memory_u}}
  the_backward_corrector: {type: backward_corrector, record: 4, in: {x: the_backward_corrector_x, P: the_backward_corrector_P,
      x_next: the_backward_corrector_x_next, A: the_backward_corrector_A, Q: the_backward_corrector_Q}}
  the_root_backward_corrector: {type: root_backward_corrector, record: 4, in: {shift: the_root_backward_corrector_shift,
      G: the_root_backward_corrector_G, prior: the_root_backward_corrector_prior, L: the_root_backward_corrector_L,
      D: the_root_backward_corrector_D}}
  the_optional_gate: {type: optional_gate, gate: 1, in: {e: the_optional_gate_e, S: the_optional_gate_S}}
  the_innovation_covariance: {type: innovation_covariance, C: [[1, 0], [1, 1]], gate: 3, in: {P: the_innovation_covariance_P,
      R: the_innovation_covariance_R}}
  the_membership: {type: membership, shape: bell, sets: [1, 1.5, 0], complement: true, in: {u: the_membership_u}}
  the_fuzzy_input: {type: fuzzy_input, A: [[0.9, 0.1], [-0.2, 0.8], [0.5, 0.1], [0, 0.7]], B: [[0, 1],
      [1, 2]], in: {u: the_fuzzy_input_u}}
  the_fuzzy_blend: {type: fuzzy_blend, A: [[0.9, 0.1], [-0.2, 0.8], [0.5, 0.1], [0, 0.7]], B: [[0, 1],
      [1, 2]], C: [[1, 0], [1, 1]], in: {weights: the_fuzzy_blend_weights}}
  the_fuzzy_plant: {type: fuzzy_plant, A: [[0.9, 0.1], [-0.2, 0.8], [0.5, 0.1], [0, 0.7]], B: [[0, 1],
      [1, 2]], C: [[1, 0], [1, 1]], in: {weights: the_fuzzy_plant_weights, u: the_fuzzy_plant_u, w: the_fuzzy_plant_w}}
  the_hold_out: {type: hold_out, in: {z: the_hold_out_z}}
  the_cross_validation: {type: cross_validation, record: 4, in: {target: the_cross_validation_target,
      y: the_cross_validation_y, y_odd: the_cross_validation_y_odd}}
  the_scale_selector: {type: scale_selector, in: {candidates: the_scale_selector_candidates, score: the_scale_selector_score}}
  the_gaussian_likelihood: {type: gaussian_likelihood, in: {e: the_gaussian_likelihood_e, S: the_gaussian_likelihood_S}}
  the_bayes_rule: {type: bayes_rule, in: {log_prior: the_bayes_rule_log_prior, log_likelihood: the_bayes_rule_log_likelihood}}
  the_mixture: {type: mixture, R: 1, in: {weights: the_mixture_weights, x: the_mixture_x, P: the_mixture_P}}
  the_particle_prior: {type: particle_prior, f: '[x[1], u - sin(x[0]) + t]', particles: 4, in: {x: the_particle_prior_x,
      P: the_particle_prior_P, log_weights: the_particle_prior_log_weights}}
  the_particle_predictor: {type: particle_predictor, f: '[x[1], u - sin(x[0]) + t]', continuous: true,
    Qc: 1, in: {x: the_particle_predictor_x, mean: the_particle_predictor_mean, u: the_particle_predictor_u}}
  the_particle_innovation: {type: particle_innovation, h: '[x[0] * x[1], cos(x[0])]', in: {z: the_particle_innovation_z,
      x: the_particle_innovation_x}}
  the_particle_likelihood: {type: particle_likelihood, R: [[2.0, 0.5], [0.5, 1.0]], in: {e: the_particle_likelihood_e,
      z: the_particle_likelihood_z, x: the_particle_likelihood_x, rejected: the_particle_likelihood_rejected}}
  the_systematic_resampler: {type: systematic_resampler, in: {x: the_systematic_resampler_x, weights: the_systematic_resampler_weights,
      log_weights: the_systematic_resampler_log_weights}}
  the_mode_chain: {type: mode_chain, rates: [[0, 1], [2, 0]], in: {log_posterior: the_mode_chain_log_posterior}}
  the_model_sensor: {type: model_sensor, model: 1, models: 2, C: [[1.0, 0.0], [1.0, 1.0], [0.9, 0.1],
      [-0.2, 0.8]], R: [1, 2], in: {z: the_model_sensor_z, x: the_model_sensor_x}}
  the_model_predictor: {type: model_predictor, model: 1, models: 2, A: [[0.9, 0.1], [-0.2, 0.8]], Q: [
      1, 2], in: {x: the_model_predictor_x, P: the_model_predictor_P}}
  the_nonlinear_model_prior: {type: nonlinear_model_prior, model: 1, models: 2, f: '[[x[1], u], [x[1],
      u - sin(x[0])]]', in: {x: the_nonlinear_model_prior_x, P: the_nonlinear_model_prior_P}}
  the_nonlinear_model_innovation: {type: nonlinear_model_innovation, model: 1, models: 2, h: '[[x[0]],
      [x[1]]]', in: {z: the_nonlinear_model_innovation_z, x: the_nonlinear_model_innovation_x}}
  the_nonlinear_model_predictor: {type: nonlinear_model_predictor, model: 1, models: 2, f: '[[x[1], u],
      [x[1], u - sin(x[0])]]', Q: 1, in: {x: the_nonlinear_model_predictor_x, P: the_nonlinear_model_predictor_P,
      u: the_nonlinear_model_predictor_u}}
  the_prior_choice: {type: prior_choice, prior: open, in: {before: the_prior_choice_before, after: the_prior_choice_after}}
  the_filled_measurement: {type: filled_measurement, C: [[1, 0, 2], [0, 1, 1]], in: {x: the_filled_measurement_x,
      e: the_filled_measurement_e}}
  the_detail_threshold: {type: detail_threshold, levels: 2, threshold: [0.5, 1], in: {u: the_detail_threshold_u}}
  the_level_selection: {type: level_selection, levels: 2, keep: 2, in: {u: the_level_selection_u}}
  the_gain_averaging: {type: gain_averaging, levels: 2, in: {u: the_gain_averaging_u}}
  the_level_corrector: {type: level_corrector, C: [[1, 0, 2], [0, 1, 1]], levels: 2, reading: printed,
    in: {x: the_level_corrector_x, z: the_level_corrector_z, d: the_level_corrector_d, K: the_level_corrector_K}}
  the_nonlinear_plant: {type: nonlinear_plant, f: '[x[1], u - sin(x[0]) + t]', continuous: true, h: '[x[0]
      * x[1], cos(x[0])]', substeps: 2, in: {u: the_nonlinear_plant_u, w: the_nonlinear_plant_w}}
  the_nonlinear_prior: {type: nonlinear_prior, f: '[x[1], u - sin(x[0]) + t]', in: {x: the_nonlinear_prior_x,
      P: the_nonlinear_prior_P}}
  the_nonlinear_predictor: {type: nonlinear_predictor, f: '[x[1], u - sin(x[0]) + t]', continuous: true,
    Q: 1, in: {x: the_nonlinear_predictor_x, P: the_nonlinear_predictor_P, u: the_nonlinear_predictor_u}}
  the_nonlinear_innovation: {type: nonlinear_innovation, h: '[x[0] * x[1], cos(x[0])]', in: {z: the_nonlinear_innovation_z,
      x: the_nonlinear_innovation_x}}
  the_unscented_predictor: {type: unscented_predictor, f: '[x[1], u - sin(x[0]) + t]', continuous: true,
    Q: 1, in: {x: the_unscented_predictor_x, P: the_unscented_predictor_P, u: the_unscented_predictor_u}}
  the_unscented_innovation: {type: unscented_innovation, h: '[x[0] * x[1], cos(x[0])]', R: 1, in: {z: the_unscented_innovation_z,
      x: the_unscented_innovation_x, P: the_unscented_innovation_P}}
  the_steady_covariance: {type: steady_covariance, A: [[0.9, 0.1], [-0.2, 0.8]], C: [[1, 0], [1, 1]],
    Q: 1, R: 1, in: {}}
  the_outlier_gate: {type: outlier_gate, sigmas: 1, in: {e: the_outlier_gate_e, S: the_outlier_gate_S}}
  the_boundary_layer: {type: boundary_layer, C: [[1, 0], [1, 1]], R: 1, psi: 2, in: {e: the_boundary_layer_e,
      e_prev: the_boundary_layer_e_prev, P: the_boundary_layer_P}}
  the_sliding_innovation_gain: {type: sliding_innovation_gain, C: [[1, 0], [1, 1]], delta: 1, in: {e: the_sliding_innovation_gain_e}}
  the_smoother_gain: {type: smoother_gain, A: [[0.9, 0.1], [-0.2, 0.8]], Q: 1, record: 4, in: {x: the_smoother_gain_x,
      x_next: the_smoother_gain_x_next, P: the_smoother_gain_P}}
  the_backward_pass: {type: backward_pass, in: {a: the_backward_pass_a, G: the_backward_pass_G, D: the_backward_pass_D}}
  the_root_prior: {type: root_prior, states: 2, P0: [[2.0, 0.5], [0.5, 1.0]], in: {x: the_root_prior_x,
      L: the_root_prior_L}}
  the_root_gain: {type: root_gain, C: [[1, 0], [1, 1]], R: [[2.0, 0.5], [0.5, 1.0]], in: {L: the_root_gain_L,
      e: the_root_gain_e}}
  the_root_corrector: {type: root_corrector, in: {x: the_root_corrector_x, L: the_root_corrector_L, shift: the_root_corrector_shift,
      W: the_root_corrector_W}}
  the_root_predictor: {type: root_predictor, A: [[0.9, 0.1], [-0.2, 0.8]], Q: [[2.0, 0.5], [0.5, 1.0]],
    in: {L: the_root_predictor_L}}
  the_root_smoother_gain: {type: root_smoother_gain, in: {W: the_root_smoother_gain_W, U: the_root_smoother_gain_U}}
  the_covariance_matrix: {type: covariance_matrix, in: {u: the_covariance_matrix_u}}
  the_luenberger_gain: {type: luenberger_gain, A: [[0.9, 0.1], [-0.2, 0.8]], C: [1, 2], psi: [0, 1], in: {
      e: the_luenberger_gain_e, e_prev: the_luenberger_gain_e_prev}}
  the_toeplitz_measurement: {type: toeplitz_measurement, A: [[0.9, 0.1], [-0.2, 0.8]], B: [1, 2], C: [
      1, 0], in: {z: the_toeplitz_measurement_z, u: the_toeplitz_measurement_u}}
  the_cross_product: {type: cross_product, in: {a: the_cross_product_a, b: the_cross_product_b}}
  the_normalise: {type: normalise, in: {u: the_normalise_u}}
  the_quat_product: {type: quat_product, in: {u1: the_quat_product_u1, u2: the_quat_product_u2}}
  the_quat_inverse: {type: quat_inverse, in: {q: the_quat_inverse_q}}
  the_quat_exp: {type: quat_exp, in: {v: the_quat_exp_v}}
  the_quat_log: {type: quat_log, in: {q: the_quat_log_q}}
  the_rotate: {type: rotate, inverse: true, in: {q: the_rotate_q, v: the_rotate_v}}
  the_convert_rotation: {type: convert_rotation, given: matrix, to: euler, in: {u: the_convert_rotation_u}}
  the_attitude_integrator: {type: attitude_integrator, in: {rate: the_attitude_integrator_rate}}
  the_step_length: {type: step_length, in: {}}
  the_whole_sample: {type: whole_sample, in: {u: the_whole_sample_u}}
  the_batch_age: {type: batch_age, size: 3, in: {}}
  the_batch_mean: {type: batch_mean, size: 3, in: {u: the_batch_mean_u}}
  the_exponential_average: {type: exponential_average, tau: 0.3, peaks: true, in: {u: the_exponential_average_u}}
  the_propagate: {type: propagate, f: a * sin(x), in: {x: the_propagate_x, P: the_propagate_P, a: the_propagate_a}}
  the_backward_recursion: {type: backward_recursion, record: 5, in: {F: the_backward_recursion_F, u: the_backward_recursion_u}}
  the_error_state_prior: {type: error_state_prior, x0: [1, 0, 0, 0, 2], in: {x: the_error_state_prior_x,
      P: the_error_state_prior_P}}
  the_error_injection: {type: error_injection, in: {x: the_error_injection_x, K: the_error_injection_K,
      e: the_error_injection_e, P: the_error_injection_P}}
  the_error_state_predictor: {type: error_state_predictor, f: 'hstack(quat_mul(x[0:4], [0, x[4], u, 1])
      / 2, -x[4])', continuous: true, Qc: 1, in: {x: the_error_state_predictor_x, P: the_error_state_predictor_P,
      u: the_error_state_predictor_u}}
outputs:
  the_differentiator.y: the_differentiator.y
  the_integrator.y: the_integrator.y
  the_integrator.before: the_integrator.before
  the_state_space.y: the_state_space.y
  the_state_space.x: the_state_space.x
  the_pid.y: the_pid.y
  the_transfer_function.y: the_transfer_function.y
  the_fir.y: the_fir.y
  the_butterworth.y: the_butterworth.y
  the_kalman_prior.x: the_kalman_prior.x
  the_kalman_prior.P: the_kalman_prior.P
  the_kalman_predictor.x: the_kalman_predictor.x
  the_kalman_predictor.P: the_kalman_predictor.P
  the_innovation.e: the_innovation.e
  the_kalman_gain.K: the_kalman_gain.K
  the_kalman_gain.S: the_kalman_gain.S
  the_kalman_corrector.x: the_kalman_corrector.x
  the_kalman_corrector.P: the_kalman_corrector.P
  the_gain.y: the_gain.y
  the_sum.y: the_sum.y
  the_product.y: the_product.y
  the_matrix_product.y: the_matrix_product.y
  the_function.y: the_function.y
  the_expression.y: the_expression.y
  the_saturation.y: the_saturation.y
  the_swt.approximation: the_swt.approximation
  the_swt.details: the_swt.details
  the_iswt.y: the_iswt.y
  the_threshold.y: the_threshold.y
  the_svsf_gain.K: the_svsf_gain.K
  the_switch.y: the_switch.y
  the_mux.y: the_mux.y
  the_select.y: the_select.y
  the_unit_delay.y: the_unit_delay.y
  the_delay.y: the_delay.y
  the_moving_window.y: the_moving_window.y
  the_frame.y: the_frame.y
  the_unframe.y: the_unframe.y
  the_rate_change.y: the_rate_change.y
  the_constant.y: the_constant.y
  the_step.y: the_step.y
  the_ramp.y: the_ramp.y
  the_sine.y: the_sine.y
  the_chirp.y: the_chirp.y
  the_pulse.y: the_pulse.y
  the_prbs.y: the_prbs.y
  the_uniform_noise.y: the_uniform_noise.y
  the_gaussian_noise.y: the_gaussian_noise.y
  the_sensor.y: the_sensor.y
  the_dwt.y: the_dwt.y
  the_idwt.y: the_idwt.y
  the_complementary_combiner.y: the_complementary_combiner.y
  the_clock.y: the_clock.y
  the_square_wave.y: the_square_wave.y
  the_sawtooth.y: the_sawtooth.y
  the_time_table.y: the_time_table.y
  the_repeating_sequence.y: the_repeating_sequence.y
  the_band_limited_noise.y: the_band_limited_noise.y
  the_lookup_table.y: the_lookup_table.y
  the_table_row.y: the_table_row.y
  the_last_error.y: the_last_error.y
  the_first_sample.y: the_first_sample.y
  the_first_sample.known: the_first_sample.known
  the_relay.y: the_relay.y
  the_rate_limiter.y: the_rate_limiter.y
  the_dead_zone.y: the_dead_zone.y
  the_backlash.y: the_backlash.y
  the_quantizer.y: the_quantizer.y
  the_friction.y: the_friction.y
  the_compare.y: the_compare.y
  the_logic.y: the_logic.y
  the_minimum.y: the_minimum.y
  the_maximum.y: the_maximum.y
  the_multiport_switch.y: the_multiport_switch.y
  the_zero_pole.y: the_zero_pole.y
  the_filtered_derivative.y: the_filtered_derivative.y
  the_split.y: the_split.y
  the_transport_delay.y: the_transport_delay.y
  the_zero_order_hold.y: the_zero_order_hold.y
  the_memory.y: the_memory.y
  the_backward_corrector.x: the_backward_corrector.x
  the_backward_corrector.P: the_backward_corrector.P
  the_root_backward_corrector.x: the_root_backward_corrector.x
  the_root_backward_corrector.P: the_root_backward_corrector.P
  the_optional_gate.e: the_optional_gate.e
  the_optional_gate.rejected: the_optional_gate.rejected
  the_innovation_covariance.S: the_innovation_covariance.S
  the_membership.weights: the_membership.weights
  the_fuzzy_input.y: the_fuzzy_input.y
  the_fuzzy_blend.A: the_fuzzy_blend.A
  the_fuzzy_blend.B: the_fuzzy_blend.B
  the_fuzzy_blend.C: the_fuzzy_blend.C
  the_fuzzy_plant.y: the_fuzzy_plant.y
  the_fuzzy_plant.x: the_fuzzy_plant.x
  the_hold_out.neighbours: the_hold_out.neighbours
  the_hold_out.whole: the_hold_out.whole
  the_hold_out.even: the_hold_out.even
  the_hold_out.odd: the_hold_out.odd
  the_cross_validation.score: the_cross_validation.score
  the_scale_selector.y: the_scale_selector.y
  the_scale_selector.scale: the_scale_selector.scale
  the_gaussian_likelihood.y: the_gaussian_likelihood.y
  the_bayes_rule.weights: the_bayes_rule.weights
  the_bayes_rule.log_weights: the_bayes_rule.log_weights
  the_bayes_rule.ess: the_bayes_rule.ess
  the_bayes_rule.log_evidence: the_bayes_rule.log_evidence
  the_mixture.x: the_mixture.x
  the_mixture.P: the_mixture.P
  the_particle_prior.x: the_particle_prior.x
  the_particle_prior.P: the_particle_prior.P
  the_particle_prior.weights: the_particle_prior.weights
  the_particle_prior.log_weights: the_particle_prior.log_weights
  the_particle_predictor.x: the_particle_predictor.x
  the_particle_predictor.P: the_particle_predictor.P
  the_particle_innovation.e: the_particle_innovation.e
  the_particle_likelihood.y: the_particle_likelihood.y
  the_systematic_resampler.x: the_systematic_resampler.x
  the_systematic_resampler.log_weights: the_systematic_resampler.log_weights
  the_mode_chain.weights: the_mode_chain.weights
  the_mode_chain.log_weights: the_mode_chain.log_weights
  the_mode_chain.mixing: the_mode_chain.mixing
  the_model_sensor.R: the_model_sensor.R
  the_model_sensor.C: the_model_sensor.C
  the_model_predictor.x: the_model_predictor.x
  the_model_predictor.P: the_model_predictor.P
  the_nonlinear_model_prior.x: the_nonlinear_model_prior.x
  the_nonlinear_model_prior.P: the_nonlinear_model_prior.P
  the_nonlinear_model_innovation.e: the_nonlinear_model_innovation.e
  the_nonlinear_model_innovation.C: the_nonlinear_model_innovation.C
  the_nonlinear_model_predictor.x: the_nonlinear_model_predictor.x
  the_nonlinear_model_predictor.P: the_nonlinear_model_predictor.P
  the_nonlinear_model_predictor.A: the_nonlinear_model_predictor.A
  the_nonlinear_model_predictor.Q: the_nonlinear_model_predictor.Q
  the_prior_choice.x: the_prior_choice.x
  the_filled_measurement.z: the_filled_measurement.z
  the_detail_threshold.y: the_detail_threshold.y
  the_level_selection.y: the_level_selection.y
  the_gain_averaging.K: the_gain_averaging.K
  the_level_corrector.y: the_level_corrector.y
  the_nonlinear_plant.y: the_nonlinear_plant.y
  the_nonlinear_plant.x: the_nonlinear_plant.x
  the_nonlinear_prior.x: the_nonlinear_prior.x
  the_nonlinear_prior.P: the_nonlinear_prior.P
  the_nonlinear_predictor.x: the_nonlinear_predictor.x
  the_nonlinear_predictor.P: the_nonlinear_predictor.P
  the_nonlinear_predictor.A: the_nonlinear_predictor.A
  the_nonlinear_predictor.Q: the_nonlinear_predictor.Q
  the_nonlinear_innovation.e: the_nonlinear_innovation.e
  the_nonlinear_innovation.C: the_nonlinear_innovation.C
  the_unscented_predictor.x: the_unscented_predictor.x
  the_unscented_predictor.P: the_unscented_predictor.P
  the_unscented_predictor.A: the_unscented_predictor.A
  the_unscented_predictor.Q: the_unscented_predictor.Q
  the_unscented_innovation.e: the_unscented_innovation.e
  the_unscented_innovation.C: the_unscented_innovation.C
  the_unscented_innovation.R: the_unscented_innovation.R
  the_steady_covariance.P: the_steady_covariance.P
  the_outlier_gate.e: the_outlier_gate.e
  the_outlier_gate.rejected: the_outlier_gate.rejected
  the_boundary_layer.width: the_boundary_layer.width
  the_boundary_layer.beyond: the_boundary_layer.beyond
  the_sliding_innovation_gain.K: the_sliding_innovation_gain.K
  the_smoother_gain.G: the_smoother_gain.G
  the_smoother_gain.a: the_smoother_gain.a
  the_smoother_gain.D: the_smoother_gain.D
  the_backward_pass.x: the_backward_pass.x
  the_backward_pass.P: the_backward_pass.P
  the_root_prior.x: the_root_prior.x
  the_root_prior.L: the_root_prior.L
  the_root_gain.shift: the_root_gain.shift
  the_root_gain.W: the_root_gain.W
  the_root_gain.S: the_root_gain.S
  the_root_corrector.x: the_root_corrector.x
  the_root_corrector.L: the_root_corrector.L
  the_root_corrector.P: the_root_corrector.P
  the_root_predictor.L: the_root_predictor.L
  the_root_predictor.U: the_root_predictor.U
  the_root_smoother_gain.G: the_root_smoother_gain.G
  the_root_smoother_gain.D: the_root_smoother_gain.D
  the_covariance_matrix.P: the_covariance_matrix.P
  the_luenberger_gain.K: the_luenberger_gain.K
  the_luenberger_gain.K_z: the_luenberger_gain.K_z
  the_toeplitz_measurement.x: the_toeplitz_measurement.x
  the_cross_product.y: the_cross_product.y
  the_normalise.y: the_normalise.y
  the_quat_product.y: the_quat_product.y
  the_quat_inverse.y: the_quat_inverse.y
  the_quat_exp.y: the_quat_exp.y
  the_quat_log.y: the_quat_log.y
  the_rotate.y: the_rotate.y
  the_convert_rotation.y: the_convert_rotation.y
  the_attitude_integrator.q: the_attitude_integrator.q
  the_attitude_integrator.held: the_attitude_integrator.held
  the_attitude_integrator.age: the_attitude_integrator.age
  the_step_length.y: the_step_length.y
  the_whole_sample.y: the_whole_sample.y
  the_batch_age.y: the_batch_age.y
  the_batch_mean.y: the_batch_mean.y
  the_batch_mean.total: the_batch_mean.total
  the_exponential_average.y: the_exponential_average.y
  the_propagate.y: the_propagate.y
  the_propagate.A: the_propagate.A
  the_propagate.P: the_propagate.P
  the_backward_recursion.y: the_backward_recursion.y
  the_error_state_prior.x: the_error_state_prior.x
  the_error_state_prior.P: the_error_state_prior.P
  the_error_state_prior.J: the_error_state_prior.J
  the_error_injection.x: the_error_injection.x
  the_error_injection.P: the_error_injection.P
  the_error_injection.shift: the_error_injection.shift
  the_error_state_predictor.x: the_error_state_predictor.x
  the_error_state_predictor.P: the_error_state_predictor.P
  the_error_state_predictor.A: the_error_state_predictor.A
metrics:
  the_bias: {type: bias, after: 0.2, before: 1, in: {estimate: the_bias_estimate, truth: the_bias_truth}}
  the_mse: {type: mse, after: 0.2, before: 1, in: {estimate: the_mse_estimate, truth: the_mse_truth}}
  the_rmse: {type: rmse, after: 0.2, before: 1, in: {estimate: the_rmse_estimate, truth: the_rmse_truth}}
  the_mae: {type: mae, after: 0.2, before: 1, in: {estimate: the_mae_estimate, truth: the_mae_truth}}
  the_max_error: {type: max_error, after: 0.2, before: 1, in: {estimate: the_max_error_estimate, truth: the_max_error_truth}}
  the_iae: {type: iae, in: {y: the_iae_y, target: the_iae_target}}
  the_itae: {type: itae, after: 0.3, in: {y: the_itae_y}}
  the_overshoot: {type: overshoot, target: 0.5, in: {y: the_overshoot_y}}
  the_rise_time: {type: rise_time, target: 0.5, in: {y: the_rise_time_y}}
  the_settling_time: {type: settling_time, band: 0.99, target: 9, in: {y: the_settling_time_y}}
  the_lag: {type: lag, reach: 0.3, in: {estimate: the_lag_estimate, truth: the_lag_truth}}
  the_nees: {type: nees, after: 0.2, in: {estimate: the_nees_estimate, truth: the_nees_truth, P: the_nees_P}}
  the_nis: {type: nis, before: 1, in: {e: the_nis_e, S: the_nis_S}}
  the_nll: {type: nll, in: {e: the_nll_e, S: the_nll_S}}
  the_angle_rmse: {type: angle_rmse, in: {estimate: the_angle_rmse_estimate, truth: the_angle_rmse_truth,
      scored: the_angle_rmse_scored}}
  the_attitude_rmse: {type: attitude_rmse, of: heading, in: {estimate: the_attitude_rmse_estimate, truth: the_attitude_rmse_truth,
      scored: the_attitude_rmse_scored}}
