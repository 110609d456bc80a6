"""A folder with an SVG or PNG file per chart."""

from dataclasses import replace
from pathlib import Path

from emlc.base.atomic_write import replace_files
from emlc.report.answer import Answer
from emlc.report.charts.figure import image
from emlc.report.charts.gallery import gallery_of
from emlc.report.files.folder import file_names


def write_images(answer: Answer, pattern: Path) -> None:
    answer = answer.shown
    gallery, of_run = gallery_of(answer), f", run {answer.run}" if answer.is_run else ""
    pictures = [*gallery.of_study, *(replace(picture, title=picture.title + of_run) for picture in gallery.of_run)]
    images = (image(picture, pattern.suffix[1:], captioned=True) for picture in pictures)
    replace_files(pattern.parent, zip(file_names((picture.name for picture in pictures), pattern), images, strict=True))
