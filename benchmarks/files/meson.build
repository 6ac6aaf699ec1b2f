benchmark('files', find_program('run.sh'), args: nms_boxes.full_path(), depends: nms_boxes)
