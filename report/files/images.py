"""A folder with an SVG or PNG file per chart."""

from pathlib import Path

from emlc.base.atomic_write import replacing
from emlc.report.answer import Answer
from emlc.report.charts.figure import image
from emlc.report.charts.gallery import pictures_of
from emlc.report.charts.studies import study_pictures
from emlc.report.files.folder import file_names, make_folder


def write_images(answer: Answer, pattern: Path) -> None:
    pictures = [*(study_pictures(answer.study) if answer.study else ()), *pictures_of(answer.outcome)]
    make_folder(pattern)
    for file, picture in zip(file_names((picture.name for picture in pictures), pattern), pictures, strict=True):
        with replacing(pattern.with_name(file)) as stream:
            stream.write(image(picture, pattern.suffix[1:], captioned=True))
