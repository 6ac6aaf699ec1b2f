# These need nothing of the checkout, so they are installed as examples.
foreach folder : ['deepstream', 'embedding', 'live']
  install_subdir(folder, install_dir: get_option('datadir') / 'nmsfilter')
endforeach
