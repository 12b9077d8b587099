name: napari-nonlocal
display_name: Non-local denoising
categories: [Image Processing, IO, Measurement, Visualization]
contributions:
  commands:
    - id: napari-nonlocal.denoise
      title: Denoise
      python_name: napari_nonlocal.gui.entries:DenoiseWidget
    - id: napari-nonlocal.noise
      title: Noise
      python_name: napari_nonlocal.gui.entries:NoiseWidget
    - id: napari-nonlocal.compare
      title: Compare
      python_name: napari_nonlocal.gui.entries:CompareWidget
    - id: napari-nonlocal.inspect
      title: Inspect a pixel
      python_name: napari_nonlocal.gui.entries:InspectWidget
    - id: napari-nonlocal.open_stack
      title: Open stack
      python_name: napari_nonlocal.gui.entries:OpenStackWidget
    - id: napari-nonlocal.read_video
      title: Read a video lazily
      python_name: napari_nonlocal.gui.files.file_menu:reader_for
    - id: napari-nonlocal.read
      title: Read a microscope's file lazily
      python_name: napari_nonlocal.gui.files.file_menu:reader_for
    - id: napari-nonlocal.write
      title: Write with calibration
      python_name: napari_nonlocal.gui.files.file_menu:write_layer
    - id: napari-nonlocal.time_lapse
      title: Simulate a time-lapse
      python_name: napari_nonlocal.gui.files.file_menu:time_lapse
    - id: napari-nonlocal.z_stack
      title: Simulate a z-stack
      python_name: napari_nonlocal.gui.files.file_menu:z_stack
  widgets:
    - command: napari-nonlocal.denoise
      display_name: Denoise
    - command: napari-nonlocal.noise
      display_name: Noise
    - command: napari-nonlocal.compare
      display_name: Compare
    - command: napari-nonlocal.inspect
      display_name: Inspect a pixel
    - command: napari-nonlocal.open_stack
      display_name: Open stack
  readers:
    - command: napari-nonlocal.read_video
      filename_patterns: ["*.mp4", "*.mov", "*.avi", "*.mkv", "*.webm", "*.m4v", "*.mpg", "*.mpeg", "*.wmv", "*.mts"]
    - command: napari-nonlocal.read
      accepts_directories: true
      filename_patterns: [
        "*.ome.tif", "*.ome.tiff", "*.ome.btf", "*.zarr", "*.zarr.zip", "*.ozx", "*.nd2", "*.czi",
        "*.lif", "*.lof", "*.xlef", "*.lsm", "*.stk", "*.ims", "*.oib", "*.oif",
        "*.dv", "*.r3d", "*.h5", "*.hdf5", "*.hdf", "*.he5", "*.nwb", "*.nii", "*.nii.gz", "*.dcm", "*.dicom",
        "*.ima", "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali", "*.ome", "*.ome.xml",
      ]
  # Plain .tif is left to napari: claiming it would take over every TIFF that is opened or saved.
  writers:
    - command: napari-nonlocal.write
      display_name: OME-TIFF, OME-Zarr or video
      layer_types: [image]
      filename_extensions: [.ome.tif, .ome.zarr, .mp4, .mkv]
  menus:
    napari/file/io_utilities:
      - command: napari-nonlocal.open_stack
    napari/layers/visualize:
      - command: napari-nonlocal.compare
      - command: napari-nonlocal.inspect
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
