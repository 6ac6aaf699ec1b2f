if not mosquitto_dep.found()
  subdir_done()
endif

test('publish', executable('test-publish', 'broker.cpp', 'publish_test.cpp', 'relay.cpp',
    cpp_args: '-DCORE_PLUGIN="@0@"'.format(core_plugin.full_path()),
    dependencies: [formats_dep, gst_test_dep],
    override_options: test_options),
  depends: [core_plugin, mqtt_plugin],
  timeout: 300)
