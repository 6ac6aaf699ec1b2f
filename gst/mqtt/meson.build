mosquitto_dep = dependency('libmosquitto', version: '>= 2.0', required: get_option('mqtt'),
  include_type: 'system')
if not mosquitto_dep.found()
  subdir_done()
endif

mqtt_plugin = shared_library('gstnmsmqtt',
  'broker.cpp', 'connection.cpp', 'outbox.cpp', 'publish.cpp', 'sender.cpp',
  cpp_args: plugin_args,
  dependencies: [gst_adapters_dep, mosquitto_dep],
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugin_install_dir)
plugins += mqtt_plugin
