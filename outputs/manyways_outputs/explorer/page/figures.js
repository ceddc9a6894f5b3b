// The run's printed figures: the page's own copies, or else the files beside it.

// Figures are shown a third larger than they print, at this many pixels to the inch.
const SHOWN_DPI = 128;
const PRINT_DPI = 600;

function figureLink({ figures }) {
  const show = () => {
    const section = byId("figures").parentElement;
    // It must have its content, and so its height, before the page can scroll to it.
    section.addEventListener("toggle", () => section.scrollIntoView(), { once: true });
    section.open = true;
    section.scrollIntoView();
  };
  return figures.length > 0 && [" ", link(`Show ${counted(figures.length, "figure")}`, show)];
}

function figureSection({ figures, figureDpi }) {
  if (!figures.length) return paragraph("None.");
  const beside = figures.filter((figure) => !figure.picture).length;
  const links = "The links lead to the full files, in figures/ beside this page.";
  const lacking = ` The page holds no copy of ${whole(beside)} of ${counted(figures.length, "figure")}.`;
  return [
    paragraph(links + (beside ? lacking : "")),
    figures.map((figure) => printedFigure(figure, figureDpi)),
  ];
}

function printedFigure({ name, kind, files, picture: copy }, copyDpi) {
  const address = (file) => `figures/${encodeURIComponent(file)}`;
  const format = (file) => file.split(".").at(-1).toUpperCase();
  const links = files.map((file) => element("a", { href: address(file) }, format(file)));
  const caption = element("figcaption", {}, element("b", {}, name), ` (${kind})`, links);
  const shown = ["PNG", "SVG"].flatMap((each) => files.filter((f) => format(f) === each))[0];
  if (!shown) return element("figure", {}, caption, paragraph("A PDF opens by its link."));
  const picture = element("img", {
    alt: `The figure ${name}`,
    load: () => {
      const dpi = copy ? copyDpi : format(shown) === "PNG" && PRINT_DPI;
      if (dpi) picture.width = (picture.naturalWidth * SHOWN_DPI) / dpi;
    },
    error: () =>
      picture.replaceWith(
        paragraph(`figures/${shown} is not beside this page. It is in the result folder.`),
      ),
    src: copy || address(shown),
  });
  return element("figure", {}, caption, picture);
}
