//! The groups of formats in which both the bytes and the declared types are described.

/// Formats that share a container, or whose names are used for one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Png,
    Jpeg,
    Gif,
    Webp,
    Bmp,
    Tiff,
    Heic,
    Avif,
    /// MP4, M4A, QuickTime, 3GP and the segments of a fragmented MP4.
    Mp4,
    /// Matroska and WebM.
    Matroska,
    Ogg,
    /// MP3, AAC and FLAC. Each can start with an ID3 tag that is longer than the bytes we read.
    TaggedAudio,
    Amr,
    /// WAV, and WavPack, which is a compressed WAV.
    Wav,
    Avi,
    /// The container of WMA and WMV.
    Asf,
    /// MPEG's transport and program streams.
    MpegStream,
    RealMedia,
    Pdf,
    PostScript,
    Gzip,
    Zip,
    /// Compound File Binary, the container of `.doc`, `.xls` and `.ppt`.
    Cfb,
}

impl Family {
    /// The types that any member may be called. A container that can hold audio or video has a
    /// name for each, so that both `audio/*` and `video/*` allow it.
    pub fn usual_types(self) -> &'static [&'static str] {
        match self {
            Self::Png => &["image/png"],
            Self::Jpeg => &["image/jpeg"],
            Self::Gif => &["image/gif"],
            Self::Webp => &["image/webp"],
            Self::Bmp => &["image/bmp"],
            Self::Tiff => &["image/tiff"],
            Self::Heic => &["image/heic"],
            Self::Avif => &["image/avif"],
            Self::Mp4 => &["video/mp4", "audio/mp4"],
            Self::Matroska => &["video/webm", "audio/webm"],
            Self::Ogg => &["video/ogg", "audio/ogg"],
            Self::TaggedAudio => &["audio/mpeg"],
            Self::Amr => &["audio/amr"],
            Self::Wav => &["audio/wav"],
            Self::Avi => &["video/x-msvideo"],
            Self::Asf => &["video/x-ms-asf", "audio/x-ms-wma"],
            Self::MpegStream => &["video/mpeg", "audio/mp2t"],
            Self::RealMedia => &["video/vnd.rn-realvideo", "audio/vnd.rn-realaudio"],
            Self::Pdf => &["application/pdf"],
            Self::PostScript => &["application/postscript"],
            Self::Gzip => &["application/gzip"],
            Self::Zip => &["application/zip"],
            Self::Cfb => &["application/x-cfb"],
        }
    }

    pub fn medium(self) -> Option<Medium> {
        self.usual_types().first().and_then(|name| Medium::of(name))
    }
}

/// The kinds of media. Audio and video are one kind, because they share their containers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Medium {
    Image,
    AudioOrVideo,
}

impl Medium {
    /// The medium of a lowercase media type, if it has one.
    pub fn of(media_type: &str) -> Option<Self> {
        match media_type.split_once('/')? {
            ("image", _) => Some(Self::Image),
            ("audio" | "video", _) => Some(Self::AudioOrVideo),
            _ => None,
        }
    }
}
