from fractions import Fraction

import av


def write_video(
    path, frames, pix_fmt="yuv420p", codec="libx264", container_options=None, **options
):
    with av.open(str(path), "w", options=container_options) as container:
        stream = container.add_stream(codec, Fraction(30000, 1001), options=options)
        context = stream.codec_context
        (context.height, context.width), context.pix_fmt = frames[0].shape[:2], pix_fmt
        for pixels in frames:
            kind = "rgb24" if pixels.ndim == 3 else "gray"
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, kind)))
        container.mux(stream.encode())
    return path
