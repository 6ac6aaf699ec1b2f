// nms-boxes on the files that detectors and spreadsheets write.
#include <filesystem>

#include "tests/tools/nms_boxes.h"

namespace {

using test::Arguments;
using test::check_error;
using test::nms_boxes;

test::Finished filtered(const std::string& text, Arguments flags = {}) {
  flags.emplace_back("-");
  test::Finished result = nms_boxes(flags, text);
  BOOST_TEST(result.status == 0, result.err);
  return result;
}

bool says(const test::Finished& result, const std::string& part) {
  return result.err.find(part) != std::string::npos;
}

/// One box twice, with these cells before it.
std::string twice(const std::string& names, const std::string& first, const std::string& second) {
  return names + ",x1,y1,x2,y2,score\n" + first + ",0,0,10,10,0.9\n" + second + ",0,0,10,10,0.8\n";
}

const std::string kHeader = "index,x1,y1,x2,y2,score,class\n";
const std::string kOneLeft = kHeader + "0,0,0,10,10,0.9,0\n";

}  // namespace

BOOST_AUTO_TEST_SUITE(files)

BOOST_AUTO_TEST_CASE(images_never_suppress_each_other) {
  const std::string header = "x1,y1,x2,y2,score,image_path,note\n";
  const std::string a = "0,0,10,10.0,0.50,a.jpg,\"x,\ny\"\n", b = "0,0,10,10,0.9,b.jpg,\n";
  const std::string c = "0,0,10,10,0.1,c.jpg,z\n";
  const test::Finished result = filtered(header + "0,0,10,11,0.2,a.jpg,w\n" + b + a + c);
  BOOST_TEST(result.out == header + a + b + c);
  BOOST_TEST(result.err ==
             "nms-boxes: 3 images; 'x1', 'y1', 'x2', 'y2' as the corners; 'score' as the score; "
             "'image_path' as the image; 'note' passed over\n");
  for (const std::string& table :
       {twice("frame_index", "0", "1"), twice("video,frame", "a,1", "b,1"),
        twice("video,frame", "1,11", "11,1"), twice("name", "a.png", "b.png"),
        twice("file", "# 1.jpg", "#2.jpg")}) {
    BOOST_TEST(filtered(table).out == table);
  }
  BOOST_TEST(says(filtered(twice("image", "a", "")), "warning: column 'image' has empty cells"));
  BOOST_TEST(says(filtered(twice("image", "a", "Total")), "looks like a total"));
}

BOOST_AUTO_TEST_CASE(a_table_of_one_image_prints_as_it_always_did) {
  BOOST_TEST(filtered(twice("image_path,name", "a.jpg,person", "a.jpg,person")).out == kOneLeft);
  BOOST_TEST(filtered(twice("frame", "1", "1"), {"--keep-columns"}).out ==
             "frame,x1,y1,x2,y2,score\n1,0,0,10,10,0.9\n");
}

BOOST_AUTO_TEST_CASE(a_name_is_a_class) {
  BOOST_TEST(filtered(twice("name", "person", "bicycle")).out ==
             kHeader + "0,0,0,10,10,0.9,person\n1,0,0,10,10,0.8,bicycle\n");
  BOOST_TEST(says(filtered(twice("name", "car", "Car.")), "taken for two classes"));
  BOOST_TEST(!says(filtered(twice("class,name", "0,person", "1,bicycle")), "warning"));
}

BOOST_AUTO_TEST_CASE(a_column_that_may_matter_is_named_with_its_flag) {
  const std::string shots = twice("take", "a.jpg", "b.jpg"), kinds = twice("animal", "cat", "dog");
  BOOST_TEST(says(filtered(shots), "warning: 'take' looks like an image"));
  BOOST_TEST(says(filtered(twice("timestamp", "0.04", "0.08")), "looks like an image"));
  BOOST_TEST(says(filtered(kinds), "warning: 'animal' looks like a class"));
  BOOST_TEST(!says(filtered(twice("image_width,area", "640,1", "640,2")), "warning"));
  BOOST_TEST(!says(filtered(shots, {"--ignore-column", "take"}), "warning"));

  BOOST_TEST(filtered(shots, {"--image-column", "Take"}).out == shots);
  const std::string two = twice("a,b", "1,1", "2,1");
  BOOST_TEST(filtered(two, {"--image-column", "a", "--image-column", "2"}).out == two);
  BOOST_TEST(filtered(kinds, {"--class-column", "animal"}).out.find("dog") != std::string::npos);
  BOOST_TEST(filtered(twice("file", "1", "2"), {"--ignore-column", "file"}).out == kOneLeft);
  check_error(nms_boxes({"--image-column", "tak", "-"}, shots), "'tak', and there is no such");
  check_error(nms_boxes({"--ignore-column", "score", "-"}, shots), "the box or the score needs");
}

BOOST_AUTO_TEST_CASE(centres_are_known_by_name_or_by_a_flag) {
  const std::string rows = "100,100,100,100,0.9\n140,140,70,70,0.8\n";
  const std::string roboflow = "x,y,width,height,confidence\n" + rows;
  BOOST_TEST(says(filtered(roboflow), "say --centres"));
  BOOST_TEST(filtered(roboflow, {"--centres"}).out ==
             kHeader + "0,50,50,150,150,0.9,0\n1,105,105,175,175,0.8,0\n");
  const std::string named = "xcenter,ycenter,width,height,confidence\n";
  BOOST_TEST(filtered(named + rows + "101,100,100,100,0.7\n").out == named + rows);
  BOOST_TEST(filtered(named + rows, {"--method", "merge", "--iou-threshold", "0.1"}).out ==
             named + "112.5,112.5,125,125,0.9\n");
  check_error(nms_boxes({"--centers", "-"}, twice("a", "1", "1")), "--centres is for columns x,y");
}

BOOST_AUTO_TEST_CASE(rotated_boxes_keep_their_images_and_other_columns) {
  BOOST_TEST(
      filtered("file;x;y;w;h;angle;score\na;0;0;9;2;22,5;0,5\nb;0;0;9;2;22,5;0,9\n",
               {"--centres", "--degrees"})
          .out ==
      "index,cx,cy,w,h,angle,score,class,file\n0,0,0,9,2,22.5,0.5,0,a\n1,0,0,9,2,22.5,0.9,0,b\n");
  const std::string corners =
      "x1,y1,x2,y2,x3,y3,x4,y4,score\n0,0,90,90,85,95,-5,5,0.9\n"
      "10,-10,100,80,95,85,5,-5,0.8\n";
  BOOST_TEST(filtered(corners + "91,91,86,96,-4,6,1,1,0.7\n").out == corners);
}

BOOST_AUTO_TEST_CASE(only_what_suppression_changed_is_written_anew) {
  BOOST_TEST(
      filtered("Frame;x;y;w;h;Conf\r\n1;0;0;10;20,0;0,90\r\n1;0;0;10;10;0,5\r\n2;0;0;1;1;1\r\n",
               {"--method", "soft-linear", "--cluster-sizes"})
          .out ==
      "Frame;x;y;w;h;Conf;cluster_size\n1;0;0;10;20,0;0,90;1\n1;0;0;10;10;0,25;1\n2;0;0;1;1;1;1\n");
  check_error(nms_boxes({"--method", "merge", "--keep-columns", "-"}, "0,0,9,1\n1,0,9,1\n"),
              "in place of side");
}

BOOST_AUTO_TEST_CASE(formulas_stay_text) {
  BOOST_TEST(filtered(twice("class", "=1+1", "=1+1")).out == kHeader + "0,0,0,10,10,0.9,'=1+1\n");
  BOOST_TEST(filtered(twice("image,=a", "@b,-1.5", "\"+c,d\", -1+2")).out ==
             twice("image,'=a", "'@b,-1.5", "\"'+c,d\",'-1+2"));
}

BOOST_AUTO_TEST_CASE(mot_is_filtered_frame_by_frame) {
  const std::string first = "1,-1,281.9,187.4,79.9,209.50,0.99,-1,-1,-1\n";
  const std::string second = "2,-1,281.9,187.4,79.9,209.50,0.5,-1,-1,-1\n";
  const std::string rows = "1,-1,280,187,80,209,0.6,-1,-1,-1\n" + second + first;
  BOOST_TEST(filtered(rows).out == first + second);
  const std::string header = "frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n";
  BOOST_TEST(filtered(header + rows).out == header + first + second);
  const std::string numbered = "1,1,165.4,321.3,64.8,191.7,0.95\n";
  BOOST_TEST(says(filtered(numbered), "taken for MOT's"));
  BOOST_TEST(!says(filtered(numbered, {"--format", "mot"}), "warning"));
}

BOOST_AUTO_TEST_CASE(a_folder_of_yolo_files_is_filtered_file_by_file) {
  const std::string best = "0 0.5 0.5 0.2 0.2 0.90\n", other = "1 0.5 0.5 0.2 0.2 0.8\n";
  const test::TempFolder folder;
  folder.write("in/a.txt", "0 0.51 0.5 0.2 0.2 0.7\n" + other + best);
  folder.write("in/b.txt", best);
  folder.write("in/none.txt", "");
  folder.write("in/classes.txt", "person\nbicycle\n");
  const std::string in = folder.path("in"), out = folder.path("out");
  BOOST_TEST(nms_boxes({in}).out == "a.txt " + best + "a.txt " + other + "b.txt " + best);
  BOOST_TEST(nms_boxes({"--output", out, in}).out == "");
  BOOST_TEST(test::read_file(out + "/a.txt") == best + other);
  BOOST_TEST(test::read_file(out + "/b.txt") == best);
  BOOST_TEST(test::read_file(out + "/none.txt") == "");
  check_error(nms_boxes({"--output", in, in}), "new or empty folder");

  folder.write("in/z.txt", "0 0.5\n" + best);
  check_error(nms_boxes({"--output", folder.path("new"), in}), "z.txt: line 1: '0 0.5' lacks");
  BOOST_TEST(!std::filesystem::exists(folder.path("new")));
}

BOOST_AUTO_TEST_CASE(yolo_rows_have_several_shapes) {
  const auto check = [](const std::string& kept, const std::string& dropped,
                        const Arguments& flags) {
    BOOST_TEST(filtered(kept + "\n" + dropped + "\n", flags).out == kept + "\n");
  };
  check("0 .5 .5 .2 .2 .9 1", "0 .5 .5 .2 .2 .8 2", {});
  check("0 .5 .5 .2 .2", "0 .5 .5 .2 .21", {});
  check("0 .1 0 .2 .1 .1 .2 0 .1 .9", "0 .2 .1 .1 .2 0 .1 .1 0 .8", {});
  check("0 .5 .5 .2 .2 .4 .4 0 .9", "0 .5 .5 .2 .2 .4 .4 1 .8", {"--format", "yolo-pose"});
  BOOST_TEST(says(filtered("0 .5 .5 .2 .2\n"), "no confidence"));
}

BOOST_AUTO_TEST_CASE(the_output_never_replaces_the_input) {
  const test::TempFolder folder;
  const std::string table = twice("a", "1", "1"), path = folder.write("in.csv", table);
  check_error(nms_boxes({"--output", folder.path("./in.csv"), path}), "--output is the input");
  BOOST_TEST(test::read_file(path) == table);
  BOOST_TEST(nms_boxes({"--output", folder.path("out.csv"), path}).status == 0);
  BOOST_TEST(test::read_file(folder.path("out.csv")) == kOneLeft);
  check_error(nms_boxes({"--output", folder.path("no/out.csv"), path}), "No such file");
}

BOOST_AUTO_TEST_CASE(ultralytics_json_is_written_as_it_came) {
  const auto result = [](const std::string& score, const std::string& y2,
                         const std::string& more = "") {
    return R"({"name":"bus","class":5,"confidence":)" + score +
           R"(,"box":{"x1":0.0,"y1":0,"x2":10,"y2":)" + y2 + "}" + more + "}";
  };
  const std::string best = result("0.90", "10"), worse = result("0.8", "12");
  const std::string both = "[" + worse + ", " + best + "]";
  BOOST_TEST(filtered(both).out == "[\n" + best + "\n]\n");
  BOOST_TEST(filtered(both, {"--method", "merge"}).out ==
             "[\n"
             R"({"name":"bus","class":5,"confidence":0.90,"box":{"x1":0,"y1":0,"x2":10,"y2":12}})"
             "\n]\n");
  BOOST_TEST(filtered("[" + both + ",[],[" + worse + "]]").out ==
             "[[\n" + best + "\n],[\n],[\n" + worse + "\n]]\n");
  const auto on_two = [&](const std::string& key) {
    return "[\n" + result("1", "9", ",\"" + key + "\":\"a.jpg\"") + ",\n" +
           result("1", "9", ",\"" + key + "\":\"b.jpg\"") + "\n]\n";
  };
  BOOST_TEST(filtered(on_two("image")).out == on_two("image"));
  BOOST_TEST(says(filtered(on_two("take")), "'take' looks like an image"));
  BOOST_TEST(filtered(on_two("take"), {"--image-column", "take"}).out == on_two("take"));
  const std::string ships =
      "[\n"
      R"({"class":1,"confidence":1,"box":{"x1":0,"y1":0,"x2":90,"y2":90,"x3":85,"y3":95,"x4":-5,"y4":5}},)"
      "\n"
      R"({"class":1,"confidence":1,"box":{"x1":10,"y1":-10,"x2":100,"y2":80,"x3":95,"y3":85,"x4":5,"y4":-5}})"
      "\n]\n";
  BOOST_TEST(filtered(ships).out == ships);
}

BOOST_AUTO_TEST_CASE(coco_is_read_as_python_writes_it) {
  const std::string start = R"({"image_id":null,"category_id":1,)";
  const std::string best = start + R"("bbox":[0,0,9,9],"score":0.9,"a":[NaN,-Infinity,"\" NaN "]})";
  const test::Finished result =
      filtered("[" + start + R"("bbox": [0, 0, 9, 9], "score": NaN}, )" + start +
               R"("bbox": [20, 0, Infinity, 9], "score": 1}, )" + start +
               R"("bbox": [0, 0, 9, 9], "score": 0.5}, )" + best + "]");
  BOOST_TEST(result.out == "[\n" + best + "\n]\n");
  BOOST_TEST(says(result, "NaN or infinite number: 2"));

  const std::string pose = start + R"("keypoints":[50,50,2,0,0,0,60,70,1],"score":0.9)";
  const std::string poses =
      "[" + start + R"("keypoints":[50,50,2,55,60,2,60,72,1],"score":0.8},)" + pose + "}]";
  BOOST_TEST(filtered(poses).out == "[\n" + pose + "}\n]\n");
  BOOST_TEST(filtered(poses, {"--method", "merge"}).out ==
             "[\n" + pose + ",\"bbox\":[50,50,10,22]}\n]\n");
}

BOOST_AUTO_TEST_SUITE_END()
