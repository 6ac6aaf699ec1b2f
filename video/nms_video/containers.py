"""What an output's name stands for: its muxer and its encoders."""

from dataclasses import dataclass

# With B-frames, mp4mux cuts the last frames off a video whose rate varies.
# The next slower preset would take a tenth more of the whole time.
H264 = (
    "x264enc speed-preset=ultrafast pass=qual quantizer=22 bitrate=100000 bframes=0"
    " option-string=deblock=0,0:8x8dct=1",
)
VP9 = (
    "videoconvert",
    "video/x-raw,format=I420,colorimetry=bt709",
    # With a lag, it loses frames.
    "vp9enc deadline=1 cpu-used=8 row-mt=true end-usage=cq cq-level=28 target-bitrate=100000000"
    " lag-in-frames=0",
)
AAC = ("avenc_aac bitrate=192000", "aacparse")

# Sound that is copied if the muxer takes it, with the parser that fits it to the muxer.
PARSERS = {
    "audio/mpeg,mpegversion={2,4}": "aacparse",
    "audio/mpeg,mpegversion=1": "mpegaudioparse",
    "audio/x-ac3": "ac3parse",
    "audio/x-eac3": "ac3parse",
    "audio/x-dts": "dcaparse",
    "audio/x-flac": "flacparse",
    "audio/x-alac": "identity",
    "audio/x-opus": "identity",
    "audio/x-vorbis": "identity",
}


@dataclass(frozen=True)
class Container:
    picture: tuple[str, ...]
    muxer: str | None = None  # None is a photo.
    sound: tuple[str, ...] = ()
    takes_pcm: bool = False
    has_timestamps: bool = True
    sound_pad: str = "audio_%u"


MP4 = Container(H264, "mp4mux", AAC)
JPEG = Container(("videoconvert", "video/x-raw,format=RGB", "jpegenc quality=95"))
TIFF = Container(("videoconvert", "avenc_tiff"))
CONTAINERS = {
    ".mp4": MP4,
    ".m4v": MP4,
    ".mov": Container(H264, "qtmux", AAC, takes_pcm=True),
    ".mkv": Container(H264, "matroskamux", ("opusenc bitrate=160000",), takes_pcm=True),
    ".webm": Container(VP9, "webmmux", ("opusenc bitrate=160000",)),
    ".ts": Container((*H264, "h264parse"), "mpegtsmux", AAC, sound_pad="sink_%d"),
    ".avi": Container(
        ("videorate name=rate", *H264),
        "avimux",
        ("lamemp3enc target=bitrate cbr=true bitrate=192",),
        takes_pcm=True,
        has_timestamps=False,
    ),
    ".jpg": JPEG,
    ".jpeg": JPEG,
    ".png": Container(("videoconvert", "pngenc")),
    ".webp": Container(("videoconvert", "webpenc quality=95")),
    ".bmp": Container(("videoconvert", "video/x-raw,format=BGR", "avenc_bmp")),
    ".tif": TIFF,
    ".tiff": TIFF,
}
