"""A folder with an SVG or PNG file per chart."""

from pathlib import Path

from emlc.base.atomic_write import replace_files
from emlc.report.answer import Answer
from emlc.report.charts.figure import image
from emlc.report.charts.gallery import pictures_of
from emlc.report.charts.studies import study_pictures
from emlc.report.files.folder import file_names


def write_images(answer: Answer, pattern: Path) -> None:
    pictures = [*(study_pictures(answer.study) if answer.study else ()), *pictures_of(answer.outcome)]
    images = (image(picture, pattern.suffix[1:], captioned=True) for picture in pictures)
    replace_files(pattern.parent, zip(file_names((picture.name for picture in pictures), pattern), images, strict=True))
