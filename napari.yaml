name: napari-nonlocal
display_name: Non-local denoising
categories: [Image Processing]
contributions:
  commands:
    - id: napari-nonlocal.denoise
      title: Denoise
      python_name: napari_nonlocal.gui.denoise_widget:DenoiseWidget
    - id: napari-nonlocal.noise
      title: Noise
      python_name: napari_nonlocal.gui.noise_widget:NoiseWidget
    - id: napari-nonlocal.time_lapse
      title: Simulate a time-lapse
      python_name: napari_nonlocal.gui.sample_data:time_lapse
    - id: napari-nonlocal.z_stack
      title: Simulate a z-stack
      python_name: napari_nonlocal.gui.sample_data:z_stack
  widgets:
    - command: napari-nonlocal.denoise
      display_name: Denoise
    - command: napari-nonlocal.noise
      display_name: Noise
  menus:
    napari/layers/measure:
      - command: napari-nonlocal.noise
    napari/layers/filter:
      - command: napari-nonlocal.denoise
  sample_data:
    - command: napari-nonlocal.time_lapse
      key: time_lapse
      display_name: Cells (simulated time-lapse)
    - command: napari-nonlocal.z_stack
      key: z_stack
      display_name: Nuclei (simulated z-stack)
