if not have_vision
  subdir_done()
endif

# Laid out as in the checkout, since the program asks scripts/data.sh for the face model.
shared_folder = get_option('datadir') / 'nmsfilter'
install_subdir('nms_video', install_dir: shared_folder / 'video', exclude_directories: '__pycache__')
install_data('nms-video', install_dir: shared_folder / 'video', install_mode: 'rwxr-xr-x')
install_data('../scripts/data.sh', '../scripts/data.txt', install_dir: shared_folder / 'scripts')
install_data('../scripts/lib/build.sh', '../scripts/lib/common.sh', '../scripts/lib/packages.sh',
  '../scripts/lib/tests.sh', install_dir: shared_folder / 'scripts/lib')
install_symlink('nms-video',
  install_dir: get_option('bindir'),
  pointing_to: get_option('prefix') / shared_folder / 'video/nms-video')
